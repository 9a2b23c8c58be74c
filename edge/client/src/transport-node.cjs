"use strict";
const { Connection } = require("./connection.cjs");
const { EventStream } = require("./event-stream.cjs");

/** @import { Body, Endpoint, Head, Reply, SocketModules, StreamListener, Transport } from "./internal.cjs" */

/**
 * @typedef {object} Request
 * @property {string} path
 * @property {Body} body
 * @property {string} [idempotencyKey]
 * @property {(outcome: Reply | Error) => void} settle
 * @property {Pooled} [connection]
 * @property {boolean} [isLate]
 */

/** @typedef {InstanceType<typeof Connection>} Pooled */

const mostConnections = 128;
/** While the edge hangs, calls may queue for a connection faster than they are given up. */
const mostQueued = 10_000;
/** Less than most proxies allow, so that they seldom close a connection just as it is used. */
const idleMs = 4000;

/**
 * The transport of Node and Bun: a pool of connections, and the event stream.
 * @implements {Transport}
 */
class SocketTransport {
  outlivesRequests = true;
  #endpoint;
  #modules;
  /** @type {Pooled[]} The latest is used first, so that the others can time out. */
  #idle = [];
  /** @type {Set<Pooled>} */
  #busy = new Set();
  /** @type {Set<Request>} */
  #queued = new Set();

  /**
   * @param {Endpoint} endpoint
   * @param {SocketModules} modules
   */
  constructor(endpoint, modules) {
    this.#endpoint = endpoint;
    this.#modules = modules;
  }

  /** @param {() => void} callback */
  defer(callback) {
    process.nextTick(callback);
  }

  /**
   * @param {string} path
   * @param {Body} body
   * @param {string} [idempotencyKey]
   * @returns {Promise<Reply>}
   */
  post(path, body, idempotencyKey) {
    return new Promise((resolve, reject) => {
      if (this.#queued.size >= mostQueued) throw new Error("too many calls are waiting for it");
      // This timer is also what keeps the process alive until the answer comes.
      const timer = setTimeout(() => this.#abandon(request), this.#endpoint.abandonMs);
      /** @param {Reply | Error} outcome */
      const settle = (outcome) => {
        clearTimeout(timer);
        if ("head" in outcome) resolve(outcome);
        else reject(outcome);
      };
      /** @type {Request} */
      const request = { path, body, idempotencyKey, settle, connection: undefined, isLate: false };
      if (this.#busy.size < mostConnections) this.#send(request, this.#takeIdle());
      else this.#queued.add(request);
    });
  }

  /**
   * @param {string} path
   * @param {StreamListener} listener
   */
  watch(path, listener) {
    return new EventStream(() => new Connection(this.#endpoint, this.#modules), path, listener);
  }

  close() {
    for (const connection of this.#idle.splice(0)) connection.destroy();
    for (const connection of this.#busy) connection.isReusable = false;
  }

  #takeIdle() {
    let connection = this.#idle.pop();
    while (connection && !connection.isReusable) connection = this.#idle.pop();
    return connection;
  }

  #open() {
    const connection = new Connection(this.#endpoint, this.#modules);
    connection.onSilence(idleMs, () => connection.isIdle && connection.destroy());
    return connection;
  }

  /**
   * @param {Request} request
   * @param {Pooled} [reused]
   */
  #send(request, reused) {
    const connection = reused ?? this.#open();
    request.connection = connection;
    this.#busy.add(connection);
    /** @type {Head | undefined} */
    let head;
    /** @type {Buffer[]} */
    const pieces = [];
    connection.post(request, {
      onHead: (received) => (head = received),
      onData: (data) => pieces.push(data),
      onEnd: (error) => {
        this.#busy.delete(connection);
        // The other end may have closed an idle connection just as it was used.
        if (reused && !head && !request.isLate) return this.#send(request);
        const text = (pieces.length === 1 ? pieces[0] : Buffer.concat(pieces)).toString();
        request.settle(error ?? { head: /** @type {Head} */ (head), text });
        return this.#release(connection);
      },
    });
  }

  /** @param {Pooled} connection */
  #release(connection) {
    if (connection.isReusable) this.#idle.push(connection);
    if (this.#queued.size === 0) return;
    const [next] = this.#queued;
    this.#queued.delete(next);
    this.#send(next, this.#takeIdle());
  }

  /** @param {Request} request */
  #abandon(request) {
    const error = new Error(`it did not answer within ${this.#endpoint.abandonMs} ms`);
    request.isLate = true;
    if (this.#queued.delete(request)) request.settle(error);
    else request.connection?.destroy(error);
  }
}

module.exports = { SocketTransport };
