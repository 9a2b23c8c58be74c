// The edge's routes, and how to read its replies.
"use strict";

/** @import { Answer, Head, Reply, Sent } from "./internal.cjs" */

const evaluatePath = "/api/v1/features/evaluate?versions";
const outcomesPath = "/api/v1/outcomes";
const eventsPath = "/api/v1/events";

/** The edge's limit for a request's body. */
const mostBodyBytes = 1 << 20;
/** So many of the longest keys still fit in a body. */
const mostKeysInCall = 2000;
/** A worker learns of a kill only by calling, so no Retry-After may keep it away for longer. */
const longestRetryAfterMs = 10_000;

/** The edge itself has refused the request. */
class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} cause
   */
  constructor(status, cause) {
    super(`flagedge refused the request; ${cause}`);
    /** Whether the fault is in this request's body, and not in the token or the address that all requests share. */
    this.isOfBody = status === 400 || status === 413;
  }
}

/** The edge is overloaded or not ready, or something else has answered for it. */
class Outage extends Error {
  /**
   * @param {string} cause
   * @param {number} retryAfterMs
   */
  constructor(cause, retryAfterMs) {
    super(cause);
    this.retryAfterMs = retryAfterMs;
  }
}

/**
 * Gives an answer for each key, or throws.
 * @param {Reply} reply
 * @param {string[]} keys
 * @param {Sent} sent
 */
function answersOf(reply, keys, sent) {
  if (reply.head.status !== 200) throw errorOf(reply);
  const flags = parse(reply.text);
  if (typeof flags !== "object" || flags === null) throw new Error("its answer is not a JSON object");
  const bytes = Math.ceil(reply.text.length / keys.length);
  /** @type {Map<string, Answer>} */
  const answers = new Map();
  for (const key of keys) {
    const flag = flags[key];
    if (typeof flag?.version !== "string" || typeof flag.revision !== "number") {
      throw new Error(`its answer has no version of ${key}, so it is not an edge or is older than this provider`);
    }
    answers.set(key, { flag, sent, bytes });
  }
  return answers;
}

/** @param {Reply} reply */
function errorOf({ head, text }) {
  const { status } = head;
  const { error, message } = parse(text) ?? {};
  const isOwn = typeof error === "string" && /^[A-Z][A-Z0-9_]*$/.test(error) && typeof message === "string";
  const cause = isOwn ? `it answered ${status}: ${message}` : `it answered ${status}`;
  if (isOwn && status >= 400 && status < 500 && status !== 408 && status !== 429) return new Refusal(status, cause);
  return new Outage(cause, retryAfterMs(head));
}

/**
 * Reads Retry-After, which is seconds or a date. It gives 0 if there is none.
 * @param {Head} head
 */
function retryAfterMs(head) {
  const text = head.header("retry-after") ?? "";
  const ms = /^\d+$/.test(text) ? 1000 * Number(text) : Date.parse(text) - Date.now();
  return ms > 0 ? Math.min(ms, longestRetryAfterMs) : 0;
}

/** @param {string} text */
function parse(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

module.exports = {
  Outage,
  Refusal,
  answersOf,
  errorOf,
  evaluatePath,
  eventsPath,
  mostBodyBytes,
  mostKeysInCall,
  outcomesPath,
  retryAfterMs,
};
