"use strict";

/** @import { Endpoint, Transport } from "./internal.cjs" */

/**
 * The transport of workers.
 * @param {Endpoint} endpoint
 * @returns {Transport}
 */
function fetchTransport({ origin, prefix, socketPath, headers, abandonMs }) {
  if (socketPath) throw new TypeError("flagedge: a worker cannot use a unix socket");
  return {
    outlivesRequests: false,
    // A worker runs all of one request's microtasks before it turns to another request.
    defer: (callback) => queueMicrotask(callback),
    async post(path, body, idempotencyKey) {
      const response = await fetch(origin + prefix + path, {
        method: "POST",
        headers: {
          ...headers,
          ...(idempotencyKey && { "idempotency-key": idempotencyKey }),
          "content-type": "application/json",
        },
        body,
        // The token must not follow a redirect.
        redirect: "manual",
        signal: AbortSignal.timeout(abandonMs),
      });
      return {
        head: { status: response.status, header: (name) => response.headers.get(name) ?? undefined },
        text: await response.text(),
      };
    },
  };
}

module.exports = { fetchTransport };
