"use strict";
const { mostKeysInCall } = require("./edge.cjs");

/** A key that has not been checked for this long is left out of calls, so that the edge stops counting it. */
const recentMs = 60_000;

/** The keys that this process has checked lately, which a call asks for ahead of their checks. */
class UsedFlags {
  /** @type {Map<string, { usedAt: number, isUnknown: boolean }>} */
  #flags = new Map();

  /**
   * @param {string} key
   * @param {number} now
   */
  use(key, now) {
    const known = this.#flags.get(key);
    if (known) {
      known.usedAt = now;
      return;
    }
    if (this.#flags.size >= mostKeysInCall) {
      const [first] = this.#flags.keys();
      this.#flags.delete(first);
    }
    this.#flags.set(key, { usedAt: now, isUnknown: false });
  }

  keys() {
    return this.#flags.keys();
  }

  /** @param {number} now */
  recent(now) {
    const keys = [];
    for (const [key, { usedAt }] of this.#flags) {
      if (now - usedAt < recentMs) keys.push(key);
    }
    return keys;
  }

  /** @param {string} key */
  isUnknown(key) {
    return this.#flags.get(key)?.isUnknown === true;
  }

  /**
   * Notes whether the key names no flag, and reports whether its flag has just been created.
   * @param {string} key
   * @param {boolean} isUnknown
   */
  setUnknown(key, isUnknown) {
    const known = this.#flags.get(key);
    if (!known || known.isUnknown === isUnknown) return false;
    known.isUnknown = isUnknown;
    return !isUnknown;
  }
}

module.exports = { UsedFlags };
