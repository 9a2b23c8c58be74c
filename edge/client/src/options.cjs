"use strict";

/** @import { Endpoint } from "./internal.cjs" */
/** @import { FlagedgeOptions } from "./types.cjs" */

/**
 * Checks the options. No error repeats the address or the token, since either may hold a secret.
 * @param {FlagedgeOptions} options
 * @returns {Endpoint}
 */
function endpointOf(options) {
  if (typeof options !== "object") throw new TypeError("flagedge: give the options as an object, such as { url }");
  const { url = "http://127.0.0.1:8016", token = "", timeoutMs = 500, ...others } = options;
  const [unknown] = Object.keys(others);
  if (unknown) throw new TypeError(`flagedge: unknown option "${unknown}"; the options are url, token and timeoutMs`);
  if (!Number.isFinite(timeoutMs) || timeoutMs < 1 || timeoutMs > 60_000) {
    throw new TypeError("flagedge: timeoutMs must be a number from 1 to 60000");
  }
  return { ...addressOf(String(url)), headers: headersOf(token), timeoutMs, abandonMs: 2 * timeoutMs };
}

/** @param {string} url */
function addressOf(url) {
  const socketPath = /^unix:(?:\/\/)?(.+)/.exec(url)?.[1];
  if (socketPath) return { origin: "http://localhost", prefix: "", socketPath };
  if (!/^https?:/i.test(url) || !URL.canParse(url)) {
    throw new TypeError("flagedge: url must be like http://127.0.0.1:8016 or unix:/run/flagedge.sock");
  }
  const { origin, pathname, username, password, search } = new URL(url);
  if (username || password || search) {
    throw new TypeError("flagedge: url must have no user, password or query; give the token as the option token");
  }
  return { origin, prefix: pathname.replace(/\/+$/, "") };
}

/**
 * @param {string} token
 * @returns {Record<string, string>}
 */
function headersOf(token) {
  // A token that was read from a file often ends in a newline.
  const trimmed = String(token ?? "").trim();
  if (!/^[\x20-\x7e]*$/.test(trimmed)) throw new TypeError("flagedge: token must be printable ASCII");
  return trimmed ? { "x-api-key": trimmed } : {};
}

module.exports = { endpointOf };
