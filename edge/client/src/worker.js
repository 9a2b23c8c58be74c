// The entry for workers, and for any runtime that has only fetch.
import { OpenFeatureEventEmitter } from "@openfeature/server-sdk";
import { BaseProvider } from "./base-provider.cjs";
import { fetchTransport } from "./transport-fetch.cjs";

export class FlagedgeProvider extends BaseProvider {
  /** @param {import("./types.cjs").FlagedgeOptions} [options] */
  constructor(options) {
    super(options, new OpenFeatureEventEmitter(), fetchTransport);
  }
}
