"use strict";
const { retryAfterMs } = require("./edge.cjs");

/** @import { StreamListener } from "./internal.cjs" */
/** @typedef {InstanceType<typeof import("./connection.cjs").Connection>} Connection */

/** The edge sends a heartbeat every 5 s. */
const silentMs = 15_000;
const firstRetryMs = 100;
const longestRetryMs = 2000;
const longestLine = 4096;

/** Follows the edge's event stream until it is closed. It does not keep the process alive. */
class EventStream {
  #connect;
  #path;
  #listener;
  #retryMs = firstRetryMs;
  #isClosed = false;
  /** @type {Connection | undefined} */
  #connection;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #timer;

  /**
   * @param {() => Connection} connect
   * @param {string} path
   * @param {StreamListener} listener
   */
  constructor(connect, path, listener) {
    this.#connect = connect;
    this.#path = path;
    this.#listener = listener;
    this.#open();
  }

  close() {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    this.#connection?.destroy();
  }

  #open() {
    const connection = this.#connect();
    this.#connection = connection;
    connection.isReusable = false;
    connection.onSilence(silentMs, () => connection.destroy());
    let isRefused = false;
    let hasHeard = false;
    let askedMs = 0;
    let unread = "";
    connection.get(this.#path, {
      onHead: (head) => {
        isRefused = head.status !== 200;
        askedMs = retryAfterMs(head);
        if (isRefused) connection.destroy();
      },
      onData: (data) => {
        const lines = (unread + data.toString("latin1")).split("\n");
        unread = (lines.pop() ?? "").slice(0, longestLine);
        for (const line of lines) {
          if (isRefused || this.#isClosed || !line.startsWith("data:")) continue;
          hasHeard = true;
          this.#retryMs = firstRetryMs;
          this.#listener.onEvent(line);
        }
      },
      onEnd: () => {
        if (this.#isClosed) return;
        this.#timer = setTimeout(() => this.#open(), Math.max(this.#retryMs, askedMs));
        this.#timer.unref();
        this.#retryMs = Math.min(2 * this.#retryMs, longestRetryMs);
        if (hasHeard) this.#listener.onLost();
      },
    });
  }
}

module.exports = { EventStream };
