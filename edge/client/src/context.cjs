"use strict";
const { mostBodyBytes } = require("./edge.cjs");

/** The edge reads JSON that is nested 32 levels deep, and a check's body is one of those. */
const levelsInCheck = 31;
/** A cycle counts as so many bytes, so that the writing of objects that all refer to each other is given up early. */
const cycleBytes = 1024;

/** One request's checks mostly follow each other, so the last context is worth recognising. */
let last = { names: /** @type {string[]} */ ([]), copies: /** @type {unknown[]} */ ([]), levels: 0, text: "{}" };

/**
 * Writes a context as JSON with its members in order, so that equal contexts give the same text. That text is both
 * what the edge is sent and what its answers are held under, so one context cannot get another's answers.
 *
 * It never throws. A value that cannot be written is left out, or is null in a list.
 * @param {object} context
 * @param {number} levels How deeply it may nest, itself included.
 */
function contextText(context, levels = levelsInCheck) {
  const names = namesOf(context);
  const values = names.map((name) => read(context, name));
  if (levels === last.levels && isLast(names, values)) return last.text;
  const members = [];
  const copies = values.slice();
  for (let i = 0; i < names.length; i++) {
    const text = attributeText(context, names[i], values[i], levels - 1);
    if (text !== undefined) members.push(`${quote(names[i])}:${text}`);
    if (isObject(values[i])) copies[i] = copyOf(values[i], text);
  }
  last = { names, copies, levels, text: `{${members.sort().join()}}` };
  return last.text;
}

/**
 * @param {string[]} names
 * @param {unknown[]} values
 */
function isLast(names, values) {
  if (names.length !== last.names.length) return false;
  return names.every((name, i) => name === last.names[i] && isSame(values[i], last.copies[i]));
}

/**
 * An object may be changed within, so it is remembered as a copy. One that is not plain JSON is remembered as NaN,
 * which equals no value.
 * @param {unknown} object
 * @param {string | undefined} text
 */
function copyOf(object, text) {
  const copy = JSON.parse(text ?? "null");
  return isSame(object, copy) ? copy : NaN;
}

/**
 * @param {any} value
 * @param {any} copy
 * @returns {boolean}
 */
function isSame(value, copy) {
  if (!isObject(copy)) return value === copy;
  try {
    if (Object.getPrototypeOf(value) !== Object.getPrototypeOf(copy) || "toJSON" in value) return false;
    if (Array.isArray(copy)) return value.length === copy.length && copy.every((item, i) => isSame(value[i], item));
    const names = Object.keys(value);
    const members = /** @type {Record<string, unknown>} */ (copy);
    if (names.length !== Object.keys(copy).length) return false;
    return names.every((name) => Object.hasOwn(copy, name) && isSame(value[name], members[name]));
  } catch {
    return false;
  }
}

/**
 * An attribute that is larger than the edge would take loses its deepest levels, until it fits. A few objects that
 * refer to each other can be that large, since each is written wherever it is reached.
 * @param {object} context
 * @param {string} name
 * @param {unknown} value
 * @param {number} levels
 */
function attributeText(context, name, value, levels) {
  if (!isObject(value)) return scalarText(value);
  for (; levels > 0; levels >>= 1) {
    const writer = new Writer(context, levels);
    const text = writer.write(name, value);
    if (writer.room >= 0) return text;
  }
  return undefined;
}

/** Writes one attribute, and stops when it has no more room. */
class Writer {
  room = mostBodyBytes;
  #levels;
  /** The objects that are being written, from the context inwards. */
  #path;

  /**
   * @param {object} context
   * @param {number} levels
   */
  constructor(context, levels) {
    this.#path = [context];
    this.#levels = levels;
  }

  /**
   * @param {string} name
   * @param {unknown} given
   * @returns {string | undefined}
   */
  write(name, given) {
    const value = isObject(given) ? jsonValue(name, given) : given;
    this.room -= name.length;
    if (!isObject(value)) {
      const text = scalarText(value);
      this.room -= text?.length ?? 0;
      return text;
    }
    if (this.#path.length > this.#levels) return undefined;
    if (this.#path.includes(value)) {
      this.room -= cycleBytes;
      return undefined;
    }
    this.#path.push(value);
    const text = Array.isArray(value) ? this.#list(value) : this.#object(value);
    this.#path.pop();
    return text;
  }

  /** @param {unknown[]} list */
  #list(list) {
    const items = [];
    const length = Number(read(list, "length"));
    this.room -= length;
    for (let i = 0; i < length && this.room >= 0; i++) items.push(this.write("", read(list, i)) ?? "null");
    return `[${items.join()}]`;
  }

  /** @param {object} object */
  #object(object) {
    const members = [];
    for (const name of namesOf(object)) {
      if (this.room < 0) break;
      this.room -= '"":,'.length;
      const text = this.write(name, read(object, name));
      if (text !== undefined) members.push(`${quote(name)}:${text}`);
    }
    return `{${members.sort().join()}}`;
  }
}

/**
 * Gives what JSON.stringify would write in an object's place, such as a Date's text.
 * @param {string} name
 * @param {any} object
 * @returns {unknown}
 */
function jsonValue(name, object) {
  try {
    const value = typeof object.toJSON === "function" ? object.toJSON(name) : object;
    const isBoxed = value instanceof String || value instanceof Number || value instanceof Boolean;
    return isBoxed || value instanceof BigInt ? value.valueOf() : value;
  } catch {
    return undefined;
  }
}

/** @param {unknown} value */
function scalarText(value) {
  switch (typeof value) {
    case "string":
      return value.length < mostBodyBytes ? quote(value) : undefined;
    case "number":
      return Number.isFinite(value) ? String(value) : undefined;
    case "bigint":
    case "boolean":
      return String(value);
    default:
      return value === null ? "null" : undefined;
  }
}

const needsNoEscape = /^[ !#-[\]-~]*$/;

/**
 * Most text needs no escape, and finding that out is quicker than JSON.stringify.
 * @param {string} text
 */
function quote(text) {
  return needsNoEscape.test(text) ? `"${text}"` : JSON.stringify(text);
}

/**
 * @param {unknown} value
 * @returns {value is object}
 */
function isObject(value) {
  return typeof value === "object" && value !== null;
}

/** @param {object} object */
function namesOf(object) {
  try {
    return Object.keys(object);
  } catch {
    return [];
  }
}

/**
 * Gives undefined for a getter that throws.
 * @param {any} object
 * @param {string | number} name
 * @returns {unknown}
 */
function read(object, name) {
  try {
    return object[name];
  } catch {
    return undefined;
  }
}

module.exports = { contextText, levelsInCheck, read };
