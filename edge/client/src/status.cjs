"use strict";
const { Outage, Refusal } = require("./edge.cjs");
const { limitedWarnings } = require("./warnings.cjs");

/** @import { EventDetails, OpenFeatureEventEmitter, ProviderEvents } from "@openfeature/server-sdk" */

/** After a failure, checks do not wait for the edge for this long. Ten checks then cost one time-out, and not ten. */
const pauseMs = 250;

/** Knows whether the edge is answering, and tells the SDK. */
class Status {
  #events;
  #warnOfBody = limitedWarnings();
  #warnOfAccess = limitedWarnings();
  /** @type {{ error: Error, lastCall: number, pausedUntil: number } | undefined} */
  #failure;
  #isEdgeStale = false;
  /** @type {`${ProviderEvents}` | undefined} What the SDK was last told, if that is listening. */
  #told;

  /** @param {OpenFeatureEventEmitter} events */
  constructor(events) {
    this.#events = events;
  }

  /** The SDK gives the default in code for a provider that is starting, unless that has said something else. */
  starting() {
    this.#emit("PROVIDER_STALE");
  }

  /** @param {boolean} wasRefused Whether the start failed, which the SDK has reported itself. */
  started(wasRefused) {
    this.#told = wasRefused ? "PROVIDER_ERROR" : "PROVIDER_READY";
    this.#report();
  }

  stopped() {
    this.#told = undefined;
  }

  /** The latest failure, unless the edge has answered since. */
  get error() {
    return this.#failure?.error;
  }

  /** How much longer the edge is to be left alone. */
  pauseLeftMs() {
    return this.#failure ? Math.max(0, this.#failure.pausedUntil - performance.now()) : 0;
  }

  /**
   * @param {Error} error
   * @param {number} lastCall The latest call that has been sent.
   * @param {boolean} wasForCheck A call that no check waited for starts no pause, since the edge may only be restarting.
   */
  failed(error, lastCall, wasForCheck) {
    if (error instanceof Refusal) {
      // One user's context must not pause the checks of the others.
      if (error.isOfBody) return this.#warnOfBody(error.message);
      this.#warnOfAccess(error.message);
    }
    const askedMs = error instanceof Outage ? error.retryAfterMs : 0;
    const waitMs = Math.max(wasForCheck ? pauseMs : 0, this.pauseLeftMs(), askedMs);
    this.#failure = { error, lastCall, pausedUntil: performance.now() + waitMs };
    return this.#report();
  }

  /**
   * @param {number} call
   * @param {boolean} isEdgeStale
   */
  answered(call, isEdgeStale) {
    // The answer to an earlier call says nothing of a failure that came after it was sent.
    if (this.#failure && call > this.#failure.lastCall) this.#failure = undefined;
    this.#isEdgeStale = isEdgeStale;
    this.#report();
  }

  /** @param {string[]} flagsChanged */
  changed(flagsChanged) {
    if (this.#told) this.#emit("PROVIDER_CONFIGURATION_CHANGED", { flagsChanged });
  }

  #report() {
    const status = this.#current();
    if (!this.#told || this.#told === status) return;
    this.#told = status;
    this.#emit(status, this.error && { message: this.error.message });
  }

  #current() {
    if (this.error instanceof Refusal) return "PROVIDER_ERROR";
    return this.error || this.#isEdgeStale ? "PROVIDER_STALE" : "PROVIDER_READY";
  }

  /**
   * @param {`${ProviderEvents}`} event
   * @param {Partial<EventDetails>} [details]
   */
  #emit(event, details) {
    this.#events.emit(/** @type {ProviderEvents} */ (event), details);
  }
}

module.exports = { Status };
