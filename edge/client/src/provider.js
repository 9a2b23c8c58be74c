import { ErrorCode, OpenFeatureEventEmitter, StandardResolutionReasons } from "@openfeature/server-sdk";
import { connect } from "#transport";
import { Client } from "./client.js";
import { contextText } from "./context.js";
import { Refusal } from "./edge.js";
import { endpointOf } from "./options.js";
import { outcomeText } from "./outcomes.js";

/** @import { EvaluationContext, FlagValue, JsonValue, ResolutionDetails } from "@openfeature/server-sdk" */
/** @import { FlagedgeOptions, FlagedgeProvider as Declared } from "../index.js" */
/** @import { Flag } from "./answers.js" */

const longestKey = 256;
/** No flag has any other key, and one odd key must not spoil the calls that it would share with the others. */
const possibleKey = new RegExp(`^[!-~]{1,${longestKey}}$`);

/** @implements {Declared} */
export class FlagedgeProvider {
  metadata = { name: "flagedge" };
  runsOn = /** @type {const} */ ("server");
  events = new OpenFeatureEventEmitter();
  #endpoint;
  #client;

  /** @param {FlagedgeOptions} options */
  constructor(options = {}) {
    this.#endpoint = endpointOf(options);
    this.#client = this.#newClient();
  }

  #newClient() {
    return new Client(connect(this.#endpoint), this.#endpoint.timeoutMs, this.events);
  }

  initialize() {
    return this.#client.start();
  }

  /** The provider may be set again afterwards. */
  onClose() {
    const closing = this.#client;
    this.#client = this.#newClient();
    return closing.close();
  }

  /** @type {Declared["track"]} */
  track(key, context = {}, details = {}) {
    const flag = String(key);
    this.#client.outcomes.add(flag, outcomeText(flag, contextText(context), details));
  }

  flush() {
    return this.#client.outcomes.flush();
  }

  /** @type {Declared["resolveBooleanEvaluation"]} */
  resolveBooleanEvaluation(key, fallback, context) {
    return this.#resolve(key, fallback, context);
  }

  /** @type {Declared["resolveStringEvaluation"]} */
  resolveStringEvaluation(key, fallback, context) {
    return this.#resolve(key, fallback, context);
  }

  /** @type {Declared["resolveNumberEvaluation"]} */
  resolveNumberEvaluation(key, fallback, context) {
    return this.#resolve(key, fallback, context);
  }

  /**
   * @template {JsonValue} T
   * @param {string} key
   * @param {T} fallback
   * @param {EvaluationContext} context
   */
  resolveObjectEvaluation(key, fallback, context) {
    return this.#resolve(key, fallback, context);
  }

  /**
   * @template {FlagValue} T
   * @param {string} key
   * @param {T} fallback
   * @param {EvaluationContext} context
   * @returns {Promise<ResolutionDetails<T>>}
   */
  async #resolve(key, fallback, context) {
    if (typeof key !== "string" || !possibleKey.test(key)) return notFound(fallback, String(key));
    const client = this.#client;
    const text = contextText(context);
    try {
      const { flag } = client.heldAnswer(text, key) ?? (await client.newAnswer(text, key));
      return detailsOf(flag, fallback, flag.reason);
    } catch (error) {
      if (error instanceof Refusal) return failed(fallback, error.code, error.message);
      const last = client.lastAnswer(text, key);
      if (last) return detailsOf(last.flag, fallback, StandardResolutionReasons.STALE);
      return failed(fallback, ErrorCode.GENERAL, `flagedge is unavailable: ${causeOf(error)}`);
    }
  }
}

/**
 * @template {FlagValue} T
 * @param {Flag} flag
 * @param {T} fallback
 * @param {string | undefined} reason
 * @returns {ResolutionDetails<T>}
 */
function detailsOf(flag, fallback, reason) {
  if (flag.errorCode) return notFound(fallback, flag.key);
  if (typeof flag.value !== typeof fallback) {
    // These are the stock provider's words.
    return failed(fallback, ErrorCode.TYPE_MISMATCH, `Expected flag type ${typeof fallback} but got ${typeof flag.value}`);
  }
  // A caller may change the object that it is given, and the next check must not see that.
  const value = /** @type {T} */ (typeof flag.value === "object" ? structuredClone(flag.value) : flag.value);
  return { value, variant: flag.variant, reason, flagMetadata: flag.metadata };
}

/**
 * @template T
 * @param {T} fallback
 * @param {string} key
 */
function notFound(fallback, key) {
  return failed(fallback, ErrorCode.FLAG_NOT_FOUND, `there is no flag ${JSON.stringify(key.slice(0, longestKey))}`);
}

/**
 * @template T
 * @param {T} value
 * @param {ErrorCode} errorCode
 * @param {string} errorMessage
 * @returns {ResolutionDetails<T>}
 */
function failed(value, errorCode, errorMessage) {
  return { value, reason: StandardResolutionReasons.ERROR, errorCode, errorMessage };
}

/**
 * A name with several addresses fails with an error for each, and no message of its own.
 * @param {unknown} error
 * @returns {string}
 */
function causeOf(error) {
  if (error instanceof AggregateError) return causeOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}
