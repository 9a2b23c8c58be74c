"use strict";
const { Outage, Refusal, errorOf, mostBodyBytes, outcomesPath } = require("./edge.cjs");
const { OpenList, SealedList, listBytes } = require("./outcome-list.cjs");
const { limitedWarnings } = require("./warnings.cjs");

/** @import { Transport } from "./internal.cjs" */

/** @typedef {InstanceType<typeof SealedList>} List */
/** @typedef {{ list: List, lostAt: number }} Attempt */

/** Outcomes gather for this long, and are tried again this long after a failure. */
const gatherMs = 100;
const retryMs = 1000;
const pollMs = 10;
/** The lists' share of 8 MiB. The rest is for their connections. */
const mostBytes = 7 << 20;
const mostOpenListBytes = 256 << 10;
/** A hung edge must not take the connections that checks need. */
const mostAttempts = 8;
const mostCopiedBytes = 256 << 10;

/** Sends outcomes in lists, and keeps them for a while if the edge is away. */
class OutcomeQueue {
  #transport;
  #lostMs;
  #warn = limitedWarnings();
  /** @type {Map<string, InstanceType<typeof OpenList>>} By flag, since the edge refuses a list for one unknown key. */
  #open = new Map();
  /** @type {List[]} */
  #waiting = [];
  /** @type {Set<Attempt>} */
  #attempts = new Set();
  /** The memory of every list, from its first outcome until the edge has taken it. */
  #bytes = 0;
  #lastTurn = 0;
  /** A worker's timer may be dropped with its request, so only this time says that one is set. */
  #dueAt = -Infinity;
  /** Nothing is sent before either. A flush goes past the first, but not the second, which the edge has asked for. */
  #retryAt = -Infinity;
  #retryAfter = -Infinity;

  /**
   * @param {Transport} transport
   * @param {number} abandonMs When the transport gives up.
   */
  constructor(transport, abandonMs) {
    this.#transport = transport;
    this.#lostMs = abandonMs + retryMs;
  }

  /**
   * @param {string} flag
   * @param {string} outcome
   */
  add(flag, outcome) {
    this.#schedule(gatherMs);
    const bytes = OpenList.bytesOf(outcome);
    const hasRoom = () => this.#bytes + listBytes + bytes <= mostBytes;
    // Sealed lists are smaller.
    if (!hasRoom()) this.#sealAll();
    if (!hasRoom()) return this.#dropped("the edge has not taken the earlier ones");
    if ((this.#open.get(flag)?.bytes ?? 0) + bytes > mostOpenListBytes) this.#seal(flag);
    let list = this.#open.get(flag);
    if (!list) {
      list = new OpenList();
      this.#open.set(flag, list);
      this.#bytes += list.bytes;
    }
    list.add(outcome);
    this.#bytes += bytes;
    return undefined;
  }

  /** Sends what is waiting, and returns once that has been taken, or the edge has failed. */
  async flush() {
    this.#retryAt = -Infinity;
    this.#dueAt = -Infinity;
    this.#sealAll();
    const lastTurn = this.#lastTurn;
    while (this.#hasWorkUpTo(lastTurn)) {
      const started = this.#send();
      // In a worker, one request must not wait on another's promise, so attempts that began elsewhere are polled.
      await (started.length > 0 ? Promise.all(started) : new Promise((resolve) => setTimeout(resolve, pollMs)));
    }
    this.#scheduleRest();
  }

  /**
   * Reports whether a list that is no later than this turn is being sent, or could be.
   * @param {number} turn
   */
  #hasWorkUpTo(turn) {
    if (this.#waiting[0]?.turn <= turn && this.#pauseLeftMs() <= 0) return true;
    return [...this.#attempts].some(({ list }) => list.turn <= turn);
  }

  /** Makes a last try, and drops what the edge does not take. */
  async close() {
    this.#retryAfter = -Infinity;
    await this.flush();
    for (const list of this.#waiting.splice(0)) {
      this.#bytes -= list.bytes;
      this.#dropped("the provider was closed before the edge took them");
    }
  }

  /** @param {number} waitMs */
  #schedule(waitMs) {
    if (performance.now() < this.#dueAt) return;
    this.#dueAt = performance.now() + waitMs;
    const timer = setTimeout(() => {
      this.#dueAt = -Infinity;
      // Behind lists that have yet to be tried, outcomes may as well go on gathering.
      if (this.#waiting.every((list) => list.hasFailed)) this.#sealAll();
      this.#send();
    }, waitMs);
    // A process waits for the first try before it exits, but not for an edge that is away.
    if (this.#pauseLeftMs() > 0) timer.unref?.();
  }

  #pauseLeftMs() {
    return Math.max(this.#retryAt, this.#retryAfter) - performance.now();
  }

  #sealAll() {
    for (const flag of this.#open.keys()) this.#seal(flag);
  }

  /** @param {string} flag */
  #seal(flag) {
    const open = this.#open.get(flag);
    if (!open) return;
    this.#open.delete(flag);
    this.#bytes -= open.bytes;
    const list = new SealedList(open.outcomes, ++this.#lastTurn);
    if (list.body.length > mostBodyBytes) {
      this.#dropped("one was larger than the edge's limit of 1 MiB");
      return;
    }
    this.#bytes += list.bytes;
    this.#waiting.push(list);
  }

  /** Gives the attempts that it has started. */
  #send() {
    for (const attempt of this.#attempts) {
      // An attempt never ends if a worker's request has ended first.
      if (performance.now() < attempt.lostAt) continue;
      this.#attempts.delete(attempt);
      this.#waiting.unshift(attempt.list);
    }
    const started = this.#waiting.splice(0, this.#freeAttempts()).map(async (list) => {
      const attempt = { list, lostAt: performance.now() + this.#lostMs };
      this.#attempts.add(attempt);
      this.#onEnd(attempt, await this.#post(list));
    });
    this.#scheduleRest();
    return started;
  }

  #freeAttempts() {
    if (this.#pauseLeftMs() > 0) return 0;
    if (this.#transport.outlivesRequests) return mostAttempts - this.#attempts.size;
    // Each of a worker's requests has connections of its own, but fetch copies what it sends.
    let bytes = 0;
    for (const { list } of this.#attempts) bytes += list.bytes;
    return bytes < mostCopiedBytes ? mostAttempts : 0;
  }

  #scheduleRest() {
    if (this.#open.size > 0 || this.#waiting.length > 0) this.#schedule(Math.max(gatherMs, this.#pauseLeftMs()));
  }

  /**
   * Gives the error, if there is one.
   * @param {List} list
   * @returns {Promise<unknown>}
   */
  #post(list) {
    return this.#transport.post(outcomesPath, list.body, list.id).then(
      (reply) => (reply.head.status === 202 ? undefined : errorOf(reply)),
      (error) => error,
    );
  }

  /**
   * @param {Attempt} attempt
   * @param {unknown} error
   */
  #onEnd(attempt, error) {
    if (!this.#attempts.delete(attempt)) return;
    const { list } = attempt;
    if (error && !(error instanceof Refusal)) {
      this.#retryAt = performance.now() + retryMs;
      const askedMs = error instanceof Outage ? error.retryAfterMs : 0;
      this.#retryAfter = Math.max(this.#retryAfter, performance.now() + askedMs);
      // It goes last, so that a list which always fails does not hold up the others.
      list.turn = ++this.#lastTurn;
      list.hasFailed = true;
      this.#waiting.push(list);
    } else {
      this.#bytes -= list.bytes;
      if (error instanceof Refusal) this.#onRefusal(list, error.message);
    }
    // A worker's request may be about to end, and would take the next list with it.
    if (this.#transport.outlivesRequests) this.#send();
    else this.#scheduleRest();
  }

  /**
   * One bad outcome must not cost the others. What is wrong with the flag or the token is wrong with all.
   * @param {List} list
   * @param {string} message
   */
  #onRefusal(list, message) {
    if (list.count === 1 || !/outcome \d+: (conversions|errors)|the body/.test(message)) {
      this.#dropped(message);
      return;
    }
    const halves = list.halves();
    for (const half of halves) this.#bytes += half.bytes;
    this.#waiting.unshift(...halves);
  }

  /** @param {string} cause */
  #dropped(cause) {
    this.#warn(`flagedge: outcomes were dropped: ${cause}`);
  }
}

module.exports = { OutcomeQueue };
