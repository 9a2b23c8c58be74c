"use strict";

/** @import { Head, ResponseListener } from "./internal.cjs" */

const mostHeadBytes = 64 << 10;

/** @implements {Head} */
class ResponseHead {
  #text;

  /** @param {string} text The status line and the headers. */
  constructor(text) {
    const status = /^HTTP\/1\.[01] (\d{3})\b/.exec(text)?.[1];
    if (!status) throw new Error("its answer is not HTTP/1.1");
    this.#text = `${text.toLowerCase()}\r\n`;
    this.status = Number(status);
    this.keepsAlive = text.startsWith("HTTP/1.1") && !this.header("connection")?.includes("close");
  }

  /**
   * Gives the value in lower case.
   * @param {string} name
   */
  header(name) {
    const line = this.#text.indexOf(`\r\n${name}:`);
    if (line < 0) return undefined;
    const start = line + name.length + 3;
    return this.#text.slice(start, this.#text.indexOf("\r\n", start)).trim();
  }
}

/** Reads one HTTP/1.1 response from the pieces in which it arrives, and tells of its head and its data. */
class ResponseReader {
  #listener;
  /** @type {"head" | "body" | "size" | "chunk" | "chunk end" | "trailer" | "done"} What comes next. */
  #state = "head";
  /** The bytes left in the body or the chunk. */
  #left = 0;
  /** @type {Buffer | undefined} The start of a line or of the head. */
  #unread;
  /** Whether the connection can take another request once this response is done. */
  keepsAlive = false;

  /** @param {Pick<ResponseListener, "onHead" | "onData">} listener */
  constructor(listener) {
    this.#listener = listener;
  }

  /** Whether the response is one that ends when its connection does. */
  get endsWithConnection() {
    return this.#left === Infinity;
  }

  /**
   * Reports whether the response is done. It throws if that is not HTTP.
   * @param {Buffer} piece
   */
  push(piece) {
    const data = this.#unread ? Buffer.concat([this.#unread, piece]) : piece;
    this.#unread = undefined;
    let at = 0;
    while (at < data.length && this.#state !== "done") {
      at = this.#left > 0 ? this.#readData(data, at) : this.#readText(data, at);
    }
    // Bytes that nobody asked for must never pass for the next request's answer.
    if (at < data.length) this.keepsAlive = false;
    return this.#state === "done";
  }

  /**
   * @param {Buffer} data
   * @param {number} at
   */
  #readData(data, at) {
    const end = Math.min(data.length, at + this.#left);
    this.#left -= end - at;
    if (this.#left === 0) this.#state = this.#state === "chunk" ? "chunk end" : "done";
    this.#listener.onData(data.subarray(at, end));
    return end;
  }

  /**
   * @param {Buffer} data
   * @param {number} at
   */
  #readText(data, at) {
    const ending = this.#state === "head" ? "\r\n\r\n" : "\r\n";
    const end = data.indexOf(ending, at, "latin1");
    if (end < 0) {
      if (data.length - at > mostHeadBytes) throw new Error("its answer has too long a head");
      this.#unread = data.subarray(at);
      return data.length;
    }
    const text = data.toString("latin1", at, end);
    if (this.#state === "head") this.#onHead(new ResponseHead(text));
    else this.#onLine(text);
    return end + ending.length;
  }

  /** @param {ResponseHead} head */
  #onHead(head) {
    // An interim response is followed by the real one.
    if (head.status < 200) return;
    this.keepsAlive = head.keepsAlive;
    if (head.status === 204 || head.status === 304) {
      this.#state = "done";
    } else if (head.header("transfer-encoding")?.endsWith("chunked")) {
      this.#state = "size";
    } else {
      const length = head.header("content-length");
      if (length !== undefined && !/^\d{1,15}$/.test(length)) throw new Error("its answer has a bad Content-Length");
      this.#left = Number(length ?? Infinity);
      this.#state = this.#left > 0 ? "body" : "done";
    }
    this.#listener.onHead(head);
  }

  /** @param {string} line */
  #onLine(line) {
    if (this.#state === "trailer") {
      if (line === "") this.#state = "done";
    } else if (this.#state === "chunk end" && line === "") {
      this.#state = "size";
    } else if (this.#state === "size" && /^[\da-f]{1,12}\s*(;|$)/i.test(line)) {
      this.#left = Number.parseInt(line, 16);
      this.#state = this.#left > 0 ? "chunk" : "trailer";
    } else {
      throw new Error("its answer has a bad chunk");
    }
  }
}

module.exports = { ResponseReader };
