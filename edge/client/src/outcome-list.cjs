"use strict";
const { contextText, levelsInCheck, read } = require("./context.cjs");

/** @import { EvaluationContext, TrackingEventDetails } from "@openfeature/server-sdk" */

/** What a list costs beside its outcomes: its objects, its id and its places in the queue. */
const listBytes = 1024;
/** JSON has no raw newline, so a body can be split at this again. */
const separator = ",\n";

/**
 * @param {string} flag
 * @param {EvaluationContext} context
 * @param {TrackingEventDetails} details
 */
function outcomeText(flag, context, details) {
  const errors = numberIn(details, "errors") ?? 0;
  const conversions = numberIn(details, "conversions") ?? (numberIn(details, "value") && !errors ? 1 : 0);
  // The list takes one level of nesting.
  const text = contextText(context, levelsInCheck - 1);
  return `{"flag":${JSON.stringify(flag)},"conversions":${conversions},"errors":${errors},"context":${text}}`;
}

/**
 * Gives undefined for what is not a number, so that it does not cost the outcome its other details.
 * @param {TrackingEventDetails} details
 * @param {string} name
 */
function numberIn(details, name) {
  const value = read(details, name);
  const number = ["number", "bigint", "boolean", "string"].includes(typeof value) ? Number(value) : NaN;
  return Number.isFinite(number) ? number : undefined;
}

/** Outcomes of one flag that are still gathering. */
class OpenList {
  /** @type {string[]} */
  outcomes = [];
  bytes = listBytes;

  /**
   * The most memory that an outcome takes here: three bytes for a character once it is encoded, and its strings.
   * @param {string} outcome
   */
  static bytesOf(outcome) {
    return 3 * outcome.length + 512;
  }

  /** @param {string} outcome */
  add(outcome) {
    this.outcomes.push(outcome);
    this.bytes += OpenList.bytesOf(outcome);
  }
}

/** Outcomes as they are sent. The body never changes, so the edge can tell by the id that it has had them already. */
class SealedList {
  id = crypto.randomUUID();
  hasFailed = false;

  /**
   * @param {string[]} outcomes
   * @param {number} turn Its place in the queue.
   */
  constructor(outcomes, turn) {
    // Bytes take a known amount of memory, and a socket sends them without a copy.
    this.body = new TextEncoder().encode(`[${outcomes.join(separator)}]`);
    this.bytes = this.body.length + listBytes;
    this.count = outcomes.length;
    this.turn = turn;
  }

  halves() {
    const outcomes = new TextDecoder().decode(this.body).slice(1, -1).split(separator);
    const second = outcomes.splice(outcomes.length >> 1);
    return [new SealedList(outcomes, this.turn), new SealedList(second, this.turn)];
  }
}

module.exports = { OpenList, SealedList, listBytes, outcomeText };
