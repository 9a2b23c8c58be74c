"use strict";
const { Client } = require("./client.cjs");
const { contextText } = require("./context.cjs");
const { Refusal } = require("./edge.cjs");
const { endpointOf } = require("./options.cjs");
const { OutcomeQueue } = require("./outcomes.cjs");
const { outcomeText } = require("./outcome-list.cjs");

/** @import { EvaluationContext, FlagMetadata, FlagValue, JsonValue } from "@openfeature/server-sdk" */
/** @import { ErrorCode, OpenFeatureEventEmitter, ResolutionDetails } from "@openfeature/server-sdk" */
/** @import { Endpoint, Result, Transport } from "./internal.cjs" */
/** @import { FlagedgeOptions, FlagedgeProvider as Declared } from "./types.cjs" */

const longestKey = 256;
/** No flag has any other key, and one odd key must not spoil the calls that it would share with the others. */
const possibleKey = new RegExp(`^[!-~]{1,${longestKey}}$`);

/**
 * The provider, less what each entry gives it.
 * @implements {Declared}
 */
class BaseProvider {
  metadata = { name: "flagedge" };
  runsOn = /** @type {const} */ ("server");
  #transport;
  #client;
  #outcomes;

  /**
   * @param {FlagedgeOptions | undefined} options
   * @param {OpenFeatureEventEmitter} events
   * @param {(endpoint: Endpoint) => Transport} connect
   */
  constructor(options, events, connect) {
    const endpoint = endpointOf(options ?? {});
    this.events = events;
    this.#transport = connect(endpoint);
    this.#client = new Client(this.#transport, endpoint.timeoutMs, events);
    this.#outcomes = new OutcomeQueue(this.#transport, endpoint.abandonMs);
    // The SDK takes a method when a check begins, and later calls it on whichever provider is set by then.
    this.resolveBooleanEvaluation = this.resolveBooleanEvaluation.bind(this);
    this.resolveStringEvaluation = this.resolveStringEvaluation.bind(this);
    this.resolveNumberEvaluation = this.resolveNumberEvaluation.bind(this);
    this.resolveObjectEvaluation = this.resolveObjectEvaluation.bind(this);
  }

  initialize() {
    return this.#client.start();
  }

  /** Checks under way finish, and what is known of the flags is kept, since the provider may be set again. */
  async onClose() {
    this.#client.stop();
    await this.#outcomes.close();
    this.#transport.close?.();
  }

  /** @type {Declared["track"]} */
  track(key, context, details) {
    const flag = String(key);
    this.#outcomes.add(flag, outcomeText(flag, context ?? {}, details ?? {}));
  }

  flush() {
    return this.#outcomes.flush();
  }

  /** @type {Declared["resolveBooleanEvaluation"]} */
  resolveBooleanEvaluation(key, defaultValue, context) {
    return this.#resolve(key, defaultValue, context);
  }

  /** @type {Declared["resolveStringEvaluation"]} */
  resolveStringEvaluation(key, defaultValue, context) {
    return this.#resolve(key, defaultValue, context);
  }

  /** @type {Declared["resolveNumberEvaluation"]} */
  resolveNumberEvaluation(key, defaultValue, context) {
    return this.#resolve(key, defaultValue, context);
  }

  /**
   * @template {JsonValue} T
   * @param {string} key
   * @param {T} defaultValue
   * @param {EvaluationContext} context
   */
  resolveObjectEvaluation(key, defaultValue, context) {
    return this.#resolve(key, defaultValue, context);
  }

  /**
   * The SDK answers any error code with the default in code, so a flag that is known gets none.
   * @template {FlagValue} T
   * @param {string} key
   * @param {T} defaultValue
   * @param {EvaluationContext} context
   * @returns {Promise<ResolutionDetails<T>>}
   */
  async #resolve(key, defaultValue, context) {
    if (typeof key !== "string" || !possibleKey.test(key)) return notFound(String(key), defaultValue);
    const text = contextText(context ?? {});
    try {
      const result = this.#client.heldResult(text, key) ?? (await this.#client.newResult(text, key));
      return detailsOf(key, result, defaultValue);
    } catch (error) {
      const last = this.#client.lastResult(text, key);
      if (last) return detailsOf(key, last, defaultValue);
      if (error instanceof Refusal) return failed(defaultValue, "GENERAL", error.message);
      return failed(defaultValue, "GENERAL", `flagedge is unavailable: ${/** @type {Error} */ (error).message}`);
    }
  }
}

/**
 * Gives what the stock provider makes of the same result on OFREP's route, and the version.
 * @template {FlagValue} T
 * @param {string} key
 * @param {Result} result
 * @param {T} defaultValue
 * @returns {ResolutionDetails<T>}
 */
function detailsOf(key, { enabled, value, variant, source, ruleId, reason, version }, defaultValue) {
  if (source === "not_found") return notFound(key, defaultValue);
  if (typeof value !== typeof defaultValue) {
    return failed(defaultValue, "TYPE_MISMATCH", `Expected flag type ${typeof defaultValue} but got ${typeof value}`);
  }
  /** @type {FlagMetadata} */
  const flagMetadata = source ? { source, version } : { version };
  if (ruleId) flagMetadata.ruleId = ruleId;
  if (variant) flagMetadata.enabled = enabled;
  return {
    // A caller may change the object that it is given, and the next check must not see that.
    value: typeof value === "object" ? JSON.parse(JSON.stringify(value)) : value,
    variant: variant ?? (enabled ? "on" : "off"),
    reason,
    flagMetadata,
  };
}

/**
 * @template T
 * @param {string} key
 * @param {T} defaultValue
 */
function notFound(key, defaultValue) {
  return failed(defaultValue, "FLAG_NOT_FOUND", `there is no flag ${JSON.stringify(key.slice(0, longestKey))}`);
}

/**
 * @template T
 * @param {T} value
 * @param {`${ErrorCode}`} errorCode
 * @param {string} errorMessage
 * @returns {ResolutionDetails<T>}
 */
function failed(value, errorCode, errorMessage) {
  return { value, reason: "ERROR", errorCode: /** @type {ErrorCode} */ (errorCode), errorMessage };
}

module.exports = { BaseProvider };
