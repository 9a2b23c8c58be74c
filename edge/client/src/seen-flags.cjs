"use strict";

/** @import { Flag, Result } from "./internal.cjs" */

/** The newest answer of every flag that has existed, by the rule in docs/clients.md. None is ever forgotten. */
class SeenFlags {
  /** @type {Map<string, Flag>} */
  #flags = new Map();

  keys() {
    return this.#flags.keys();
  }

  /**
   * Takes in an answer, and reports whether it replaces another version.
   * @param {string} key
   * @param {Flag} answer
   */
  learn(key, answer) {
    const seen = this.#flags.get(key);
    if (seen ? !isNewer(answer, seen) : answer.source === "not_found") return false;
    this.#flags.set(key, answer);
    return seen !== undefined && seen.version !== answer.version;
  }

  /**
   * Reports whether an answer may be served.
   * @param {string} key
   * @param {Flag} answer
   */
  isCurrent(key, answer) {
    return answer.version === (this.#flags.get(key)?.version ?? "");
  }

  /**
   * What to serve to a context that has no current answer.
   * @param {string} key
   * @returns {Result | undefined}
   */
  fallback(key) {
    const seen = this.#flags.get(key);
    return seen?.fallback ? { ...seen.fallback, version: seen.version } : undefined;
  }
}

/**
 * @param {Flag} answer
 * @param {Flag} seen
 */
function isNewer(answer, seen) {
  const isLaterStop = answer.stoppedAt > Math.max(seen.stoppedAt, seen.liftedAt);
  const dropsNoStop = answer.stoppedAt >= seen.stoppedAt || answer.liftedAt > seen.stoppedAt;
  return isLaterStop || (answer.revision >= seen.revision && dropsNoStop);
}

module.exports = { SeenFlags };
