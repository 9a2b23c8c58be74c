// The entry for `import` on Node and Bun.
//
// Only the entries load other packages, each in its own way. So a process has one copy of the SDK, and a bundle of ES
// modules has no `require` of a built-in module.
import net from "node:net";
import tls from "node:tls";
import { OpenFeatureEventEmitter } from "@openfeature/server-sdk";
import { BaseProvider } from "./base-provider.cjs";
import { SocketTransport } from "./transport-node.cjs";

export class FlagedgeProvider extends BaseProvider {
  /** @param {import("./types.cjs").FlagedgeOptions} [options] */
  constructor(options) {
    super(options, new OpenFeatureEventEmitter(), (endpoint) => new SocketTransport(endpoint, { net, tls }));
  }
}
