"use strict";

/** @import { Answer } from "./internal.cjs" */

const mostContexts = 10_000;
const mostBytes = 16 << 20;

/** The last answers of the contexts that were asked about most recently. */
class AnswersByContext {
  // When the newer half is full, the older half is dropped whole, which costs less than tracking each use.
  /** @type {Map<string, Map<string, Answer>>} */
  #newer = new Map();
  /** @type {Map<string, Map<string, Answer>>} */
  #older = new Map();
  #newerBytes = 0;

  /** @param {string} context */
  get(context) {
    return this.#newer.get(context) ?? this.#older.get(context);
  }

  /**
   * @param {string} context
   * @param {Map<string, Answer>} answers Those of one call. The map is kept.
   */
  add(context, answers) {
    const earlier = this.get(context);
    if (earlier) {
      if (this.#newer.delete(context)) this.#newerBytes -= sizeOf(context, earlier);
      this.#older.delete(context);
      for (const [key, answer] of earlier) {
        if (answer.sent.number > (answers.get(key)?.sent.number ?? 0)) answers.set(key, answer);
      }
    }
    const bytes = sizeOf(context, answers);
    if (this.#newer.size >= mostContexts / 2 || this.#newerBytes + bytes > mostBytes / 2) {
      this.#older = this.#newer;
      this.#newer = new Map();
      this.#newerBytes = 0;
    }
    this.#newer.set(context, answers);
    this.#newerBytes += bytes;
  }
}

/**
 * @param {string} context
 * @param {Map<string, Answer>} answers
 */
function sizeOf(context, answers) {
  let bytes = context.length;
  for (const answer of answers.values()) bytes += answer.bytes;
  return bytes;
}

module.exports = { AnswersByContext };
