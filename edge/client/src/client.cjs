"use strict";
const { AnswersByContext } = require("./answers.cjs");
const { withDeadline } = require("./deadline.cjs");
const { Refusal, answersOf, evaluatePath, eventsPath, mostKeysInCall } = require("./edge.cjs");
const { SeenFlags } = require("./seen-flags.cjs");
const { Status } = require("./status.cjs");
const { UsedFlags } = require("./used-flags.cjs");

/** @import { OpenFeatureEventEmitter } from "@openfeature/server-sdk" */
/** @import { Answer, Result, Sent, Transport } from "./internal.cjs" */

/**
 * A call for one context. It takes more keys until it is sent.
 * @typedef {{ keys: Set<string>, sent?: Sent, answers: Promise<Map<string, Answer>> }} Call
 */

/** An answer is used for this long, counted from when its call was sent. */
const freshMs = 500;
/** While the event stream is open, a failing edge is asked this often whether it has recovered. */
const recoveryMs = 1000;

/** @type {Result} */
const unknownFlag = { enabled: false, value: null, variant: null, source: "not_found", version: "" };

/** Decides when to call the edge, and holds its answers. */
class Client {
  #transport;
  #timeoutMs;
  #status;
  #seen = new SeenFlags();
  #used = new UsedFlags();
  #answers = new AnswersByContext();
  /** @type {Map<string, Call>} The call of each context that other checks may join. */
  #calls = new Map();
  #lastCall = 0;
  /** Calls up to this one were sent before the flags last changed. */
  #lastOutdatedCall = 0;
  #highestRevision = -1;

  /** @type {{ close(): void } | undefined} */
  #stream;
  #isStreaming = false;
  #lastEvent = "";
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #recoveryTimer;

  /** A refresh is due while these differ. */
  #refreshesWanted = 0;
  #refreshesDone = 0;
  /** A worker's refresh may be dropped with its request, so only this time says that one is under way. */
  #refreshingUntil = -Infinity;
  /** @type {Set<string> | undefined} Set while there is a change that the SDK has not been told of. */
  #changedKeys;

  /**
   * @param {Transport} transport
   * @param {number} timeoutMs
   * @param {OpenFeatureEventEmitter} events
   */
  constructor(transport, timeoutMs, events) {
    this.#transport = transport;
    this.#timeoutMs = timeoutMs;
    this.#status = new Status(events);
  }

  /** Fails only if the edge refuses this client. A service must be able to start before its sidecar. */
  async start() {
    this.stop();
    this.#status.starting();
    // A worker may not use the network or timers until it has a request.
    if (!this.#transport.watch) return this.#status.started(false);
    const stream = this.#transport.watch(eventsPath, {
      onEvent: (data) => this.#onEvent(data),
      onLost: () => this.#onLost(),
    });
    this.#stream = stream;
    const error = await this.#askForNobody([]);
    // The SDK sets the status once this has returned, so a different one can only be said after that.
    setTimeout(() => this.#stream === stream && this.#status.started(error instanceof Refusal));
    if (error instanceof Refusal) throw error;
    return undefined;
  }

  stop() {
    this.#status.stopped();
    this.#stream?.close();
    this.#stream = undefined;
    this.#isStreaming = false;
    clearTimeout(this.#recoveryTimer);
  }

  /**
   * Notes that a flag is used, and gives its answer if a fresh one is held.
   * @param {string} context
   * @param {string} key
   */
  heldResult(context, key) {
    const now = performance.now();
    this.#used.use(key, now);
    const held = this.#answers.get(context)?.get(key);
    return held && this.#isUsable(key, held, now) ? held.flag : undefined;
  }

  /**
   * @param {string} context
   * @param {string} key
   */
  async newResult(context, key) {
    if (this.#status.pauseLeftMs() > 0) throw this.#status.error;
    const flag = await this.#withinTimeout(this.#currentAnswer(context, key), true);
    if (!flag) throw new Error(`its version of ${key} is older than one that it gave before`);
    return flag;
  }

  /**
   * What to serve when the edge gives no current answer.
   * @param {string} context
   * @param {string} key
   * @returns {Result | undefined}
   */
  lastResult(context, key) {
    const own = this.#answers.get(context)?.get(key)?.flag;
    const last = own && this.#seen.isCurrent(key, own) ? own : this.#seen.fallback(key);
    if (last) return { ...last, reason: "STALE" };
    return this.#used.isUnknown(key) ? unknownFlag : undefined;
  }

  /**
   * Asks a second time if the first answer is of an older version. It may only have been overtaken by a change, or
   * have come from the one edge that lags.
   * @param {string} context
   * @param {string} key
   */
  async #currentAnswer(context, key) {
    for (let tries = 0; tries < 2; tries++) {
      const call = this.#callFor(context, key);
      const answer = (await call.answers).get(key);
      // The context's earlier answers have been added to the call's.
      const isNew = answer && call.sent && answer.sent.number >= call.sent.number;
      if (isNew && this.#seen.isCurrent(key, answer.flag)) return answer.flag;
    }
    return undefined;
  }

  /**
   * @param {Sent} sent
   * @param {number} now
   */
  #isFresh(sent, now) {
    return sent.number > this.#lastOutdatedCall && now - sent.time < freshMs;
  }

  /**
   * @param {string} key
   * @param {Answer} answer
   * @param {number} now
   */
  #isUsable(key, answer, now) {
    return this.#isFresh(answer.sent, now) && this.#seen.isCurrent(key, answer.flag);
  }

  /**
   * @param {string} context
   * @param {string} key
   */
  #callFor(context, key) {
    const pending = this.#calls.get(context);
    if (pending && !pending.sent && pending.keys.size < mostKeysInCall) pending.keys.add(key);
    if (pending?.keys.has(key) && (!pending.sent || this.#isFresh(pending.sent, performance.now()))) return pending;
    /** @type {Promise<void>} */
    const gathered = new Promise((resolve) => this.#transport.defer(resolve));
    /** @type {Call} */
    const call = { keys: new Set([key]), answers: gathered.then(() => this.#send(context, call)) };
    this.#calls.set(context, call);
    return call;
  }

  /**
   * @param {string} context
   * @param {Call} call
   */
  async #send(context, call) {
    const sent = this.#nextSent();
    call.sent = sent;
    // Another of a worker's requests must not wait for a call that may be dropped with this one.
    if (!this.#transport.outlivesRequests) this.#calls.delete(context);
    const held = this.#answers.get(context);
    for (const key of this.#used.recent(sent.time)) {
      if (call.keys.size >= mostKeysInCall) break;
      const answer = held?.get(key);
      if (!answer || !this.#isUsable(key, answer, sent.time)) call.keys.add(key);
    }
    try {
      const { answers, hasChanged } = await this.#ask(context, [...call.keys], sent);
      this.#answers.add(context, answers);
      if (hasChanged) {
        this.#onChange(sent.number - 1);
        // With no key to name yet, the refresh that follows an event tells of the change.
        if (this.#changedKeys?.size || !this.#isStreaming) this.#announce();
      }
      if (this.#refreshesDone !== this.#refreshesWanted) void this.#refresh();
      return answers;
    } finally {
      if (this.#calls.get(context) === call) this.#calls.delete(context);
    }
  }

  #nextSent() {
    return { number: ++this.#lastCall, time: performance.now() };
  }

  /**
   * Gives those of the edge's answers that are current.
   * @param {string} context
   * @param {string[]} keys
   * @param {Sent} sent
   */
  async #ask(context, keys, sent) {
    const reply = await this.#transport.post(evaluatePath, `{"context":${context},"keys":${JSON.stringify(keys)}}`);
    const answers = answersOf(reply, keys, sent);
    let hasChanged = this.#noteRevision(Number(reply.head.header("x-flagedge-revision")));
    for (const [key, { flag }] of answers) {
      const isReplaced = this.#seen.learn(key, flag);
      if (!this.#seen.isCurrent(key, flag)) {
        answers.delete(key);
      } else if (this.#used.setUnknown(key, flag.source === "not_found") || isReplaced) {
        (this.#changedKeys ??= new Set()).add(key);
        hasChanged = true;
      }
    }
    this.#status.answered(sent.number, reply.head.header("x-flagedge-stale") !== undefined);
    return { answers, hasChanged };
  }

  /**
   * Reports whether the edge has a later document than any before.
   * @param {number} revision
   */
  #noteRevision(revision) {
    if (!(revision > this.#highestRevision)) return false;
    const isFirst = this.#highestRevision < 0;
    this.#highestRevision = revision;
    if (!isFirst && !this.#isStreaming) this.#changedKeys ??= new Set();
    return !isFirst;
  }

  /**
   * @template T
   * @param {Promise<T>} work
   * @param {boolean} isForCheck
   */
  async #withinTimeout(work, isForCheck) {
    try {
      return await withDeadline(work, this.#timeoutMs);
    } catch (error) {
      this.#status.failed(/** @type {Error} */ (error), this.#lastCall, isForCheck);
      this.#recoverLater();
      throw error;
    }
  }

  /**
   * Learns the edge's state and the flags' versions. It gives its error, if it has one.
   * @param {string[]} keys
   * @returns {Promise<unknown>}
   */
  #askForNobody(keys) {
    const asking = this.#withinTimeout(this.#ask("{}", keys, this.#nextSent()), false);
    return asking.then(() => undefined, (error) => error);
  }

  /** Learns the version of every flag that is known. It goes past a pause, since the change may be a kill. */
  async #refresh() {
    if (performance.now() < this.#refreshingUntil) return;
    const wanted = this.#refreshesWanted;
    const keys = [...new Set([...this.#seen.keys(), ...this.#used.keys()])];
    let error;
    do {
      this.#refreshingUntil = performance.now() + 2 * this.#timeoutMs;
      error = await this.#askForNobody(keys.splice(0, mostKeysInCall));
    } while (!error && keys.length > 0);
    this.#refreshingUntil = -Infinity;
    if (!error) this.#refreshesDone = wanted;
    this.#announce();
    if (wanted !== this.#refreshesWanted) void this.#refresh();
  }

  /** With no stream, the next check or the stream's return shows that the edge has recovered. */
  #recoverLater() {
    if (!this.#isStreaming) return;
    clearTimeout(this.#recoveryTimer);
    this.#recoveryTimer = setTimeout(() => {
      if (this.#refreshesDone !== this.#refreshesWanted) void this.#refresh();
      else if (this.#status.error) void this.#askForNobody([]);
    }, Math.max(recoveryMs, this.#status.pauseLeftMs()));
    this.#recoveryTimer.unref();
  }

  /** @param {string} data */
  #onEvent(data) {
    if (this.#lastEvent !== "" && data !== this.#lastEvent) {
      this.#changedKeys ??= new Set();
      this.#onChange(this.#lastCall);
    } else {
      this.#refreshesWanted++;
    }
    this.#lastEvent = data;
    this.#isStreaming = true;
    // The edge may go away before the next check, so a stop must be learnt now.
    void this.#refresh();
  }

  #onLost() {
    this.#isStreaming = false;
    if (this.#status.pauseLeftMs() === 0) void this.#askForNobody([]);
  }

  /** @param {number} lastOutdatedCall */
  #onChange(lastOutdatedCall) {
    this.#lastOutdatedCall = Math.max(this.#lastOutdatedCall, lastOutdatedCall);
    this.#refreshesWanted++;
  }

  #announce() {
    const keys = this.#changedKeys;
    this.#changedKeys = undefined;
    if (keys) this.#status.changed([...keys].sort());
  }
}

module.exports = { Client };
