"use strict";

const quietMs = 60_000;

/** Gives a function that writes to the console at most once a minute. The SDK gives a provider no logger. */
function limitedWarnings() {
  let warnedAt = -Infinity;
  /** @param {string} message */
  return (message) => {
    if (performance.now() - warnedAt < quietMs) return;
    warnedAt = performance.now();
    console.warn(message);
  };
}

module.exports = { limitedWarnings };
