import { ErrorCode } from "@openfeature/server-sdk";

/** @import { Answer, Flag, Sent } from "./answers.js" */

/**
 * What the edge answered, in any status.
 * @typedef {{ status: number, text: string, revision: string, stale: boolean }} Reply
 */

/**
 * @typedef {object} Transport
 * @property {(path: string, body: string) => Promise<Reply>} post
 * @property {() => Promise<void>} close
 * @property {(path: string, listener: StreamListener) => void} [watch] Absent where no connection outlives a request.
 */

/** @typedef {{ onEvent: (data: string) => void, onLost: () => void }} StreamListener */

export const bulkPath = "/ofrep/v1/evaluate/flags";
export const outcomesPath = "/api/v1/outcomes";
export const eventsPath = "/api/v1/events";

/** The edge is there and has refused the request, so an earlier answer would hide a mistake. */
export class Refusal extends Error {
  /**
   * @param {ErrorCode} code
   * @param {string} message
   */
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

/**
 * Gives an answer for each key, or throws.
 * @param {Reply} reply
 * @param {Set<string>} keys
 * @param {Sent} sent
 * @returns {Map<string, Answer>}
 */
export function answersOf(reply, keys, sent) {
  if (reply.status !== 200) throw errorOf(reply);
  /** @type {Flag[] | undefined} */
  const flags = parse(reply.text)?.flags;
  if (!Array.isArray(flags)) throw new Error("its answer is not OFREP");
  if (flags.length !== keys.size) throw new Error("its answer is not for the flags asked for");
  const bytes = Math.ceil(reply.text.length / (flags.length || 1));
  return new Map(flags.map((flag) => [flag.key, { flag, sent, bytes }]));
}

/** @param {Reply} reply */
export function errorOf({ status, text }) {
  const body = parse(text);
  const details = body?.errorDetails ?? body?.message;
  const cause = details ? `it answered ${status}: ${details}` : `it answered ${status}`;
  if (status >= 500 || status === 408 || status === 429) return new Error(cause);
  if (status === 400 && Object.hasOwn(ErrorCode, body?.errorCode)) return new Refusal(body.errorCode, details);
  return new Refusal(ErrorCode.GENERAL, `flagedge refused the request; ${cause}`);
}

/** @param {string} text */
function parse(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
