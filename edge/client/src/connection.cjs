// HTTP/1.1 on a socket. A call through node:http or fetch costs several times as much CPU, and undici cannot be loaded
// in a bundle of ES modules or on Bun.
"use strict";
const { ResponseReader } = require("./response-reader.cjs");

/** @import { Body, Endpoint, ResponseListener, SocketModules } from "./internal.cjs" */

/** Carries one request at a time. It does not keep the process alive. */
class Connection {
  #socket;
  #prefix;
  #commonHeaders;
  /** @type {{ reader: InstanceType<typeof ResponseReader>, listener: ResponseListener } | undefined} */
  #response;
  /** Whether it may be given another request after this one. */
  isReusable = true;

  /**
   * @param {Endpoint} endpoint
   * @param {SocketModules} modules
   */
  constructor(endpoint, modules) {
    const headers = Object.entries({ host: new URL(endpoint.origin).host, ...endpoint.headers });
    this.#commonHeaders = headers.map(([name, value]) => `${name}: ${value}\r\n`).join("");
    this.#prefix = endpoint.prefix;
    this.#socket = openSocket(endpoint, modules);
    this.#socket.setNoDelay(true);
    this.#socket.unref();
    this.#socket.on("data", (/** @type {Buffer} */ piece) => this.#onData(piece));
    this.#socket.on("error", (error) => this.destroy(firstOf(error)));
    this.#socket.on("end", () => this.#onClose());
    this.#socket.on("close", () => this.#onClose());
  }

  /**
   * Calls back whenever nothing has been sent or received for so long.
   * @param {number} ms
   * @param {() => void} callback
   */
  onSilence(ms, callback) {
    this.#socket.setTimeout(ms);
    this.#socket.on("timeout", callback);
  }

  get isIdle() {
    return this.#response === undefined;
  }

  /**
   * @param {string} path
   * @param {ResponseListener} listener
   */
  get(path, listener) {
    this.#response = { reader: new ResponseReader(listener), listener };
    this.#socket.write(`GET ${this.#prefix}${path} HTTP/1.1\r\n${this.#commonHeaders}\r\n`);
  }

  /**
   * @param {{ path: string, body: Body, idempotencyKey?: string }} request
   * @param {ResponseListener} listener
   */
  post({ path, body, idempotencyKey }, listener) {
    this.#response = { reader: new ResponseReader(listener), listener };
    const head =
      `POST ${this.#prefix}${path} HTTP/1.1\r\n${this.#commonHeaders}` +
      (idempotencyKey ? `idempotency-key: ${idempotencyKey}\r\n` : "") +
      `content-type: application/json\r\ncontent-length: ${Buffer.byteLength(body)}\r\n\r\n`;
    if (typeof body === "string") {
      this.#socket.write(head + body);
    } else {
      this.#socket.write(head);
      this.#socket.write(body);
    }
  }

  /** @param {Error} [error] Why the response under way fails. */
  destroy(error) {
    this.isReusable = false;
    this.#socket.destroy();
    this.#end(error);
  }

  /** @param {Buffer} piece */
  #onData(piece) {
    const reader = this.#response?.reader;
    try {
      if (reader && !reader.push(piece)) return;
    } catch (error) {
      this.destroy(/** @type {Error} */ (error));
      return;
    }
    // An answer that came before the whole request had been sent leaves the connection out of step.
    if (this.isReusable && reader?.keepsAlive && this.#socket.writableLength === 0) this.#end();
    else this.destroy();
  }

  #onClose() {
    this.destroy(this.#response?.reader.endsWithConnection ? undefined : new Error("it closed the connection"));
  }

  /** @param {Error} [error] */
  #end(error) {
    const listener = this.#response?.listener;
    this.#response = undefined;
    listener?.onEnd(error);
  }
}

/**
 * @param {Endpoint} endpoint
 * @param {SocketModules} modules
 * @returns {import("node:net").Socket}
 */
function openSocket({ origin, socketPath }, { net, tls }) {
  if (socketPath) return net.connect({ path: socketPath });
  const { protocol, hostname, port } = new URL(origin);
  const host = hostname.replace(/^\[|\]$/g, "");
  if (protocol === "http:") return net.connect({ host, port: Number(port || 80) });
  return tls.connect({ host, port: Number(port || 443), servername: net.isIP(host) ? undefined : host });
}

/**
 * A name with several addresses fails with an error for each, and no message of its own.
 * @param {Error & { errors?: Error[] }} error
 */
function firstOf(error) {
  return error.errors?.[0] ?? error;
}

module.exports = { Connection };
