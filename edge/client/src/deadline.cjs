"use strict";

/**
 * Settles as the promise does, or rejects after so long.
 * @template T
 * @param {Promise<T>} promise
 * @param {number} timeoutMs
 * @returns {Promise<T>}
 */
function withDeadline(promise, timeoutMs) {
  // If the process itself was busy, timers fire before the answer that is waiting has been read. So the last part of
  // the wait begins only once the process runs again.
  const lastMs = Math.min(20, timeoutMs / 2);
  return new Promise((resolve, reject) => {
    let timer = setTimeout(() => {
      timer = setTimeout(() => reject(new Error(`it did not answer within ${timeoutMs} ms`)), lastMs);
    }, timeoutMs - lastMs);
    promise.then(resolve, reject).then(() => clearTimeout(timer));
  });
}

module.exports = { withDeadline };
