// The entry for `require`.
"use strict";
const net = require("node:net");
const tls = require("node:tls");
const { OpenFeatureEventEmitter } = require("@openfeature/server-sdk");
const { BaseProvider } = require("./base-provider.cjs");
const { SocketTransport } = require("./transport-node.cjs");

class FlagedgeProvider extends BaseProvider {
  /** @param {import("./types.cjs").FlagedgeOptions} [options] */
  constructor(options) {
    super(options, new OpenFeatureEventEmitter(), (endpoint) => new SocketTransport(endpoint, { net, tls }));
  }
}

module.exports = { FlagedgeProvider };
