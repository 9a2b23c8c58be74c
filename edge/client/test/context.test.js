import assert from "node:assert/strict";
import { test } from "node:test";
import { contextText } from "../src/context.cjs";
import { FlagedgeProvider } from "../src/provider.js";
import { Edge, brief, clientOf } from "./edge.js";
import { timeoutMs } from "./fixture.js";

const fail = () => {
  throw new Error("this cannot be read");
};
const nested = (levels, value) => (levels > 0 ? { in: nested(levels - 1, value) } : value);
const when = (attribute, value) => ({ rules: [{ conditions: [{ attribute, operator: "equals", value }] }] });

/** Objects that all refer to each other, as the rows of an ORM may. */
function entangled() {
  const rows = Array.from({ length: 14 }, (_, id) => ({ id }));
  for (const row of rows) row.others = rows.slice();
  return rows[0];
}

function revoked() {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  return proxy;
}

const unwritable = [
  NaN,
  -Infinity,
  Symbol("s"),
  fail,
  undefined,
  new Date(NaN),
  { toJSON: fail },
  { toJSON: () => NaN },
  revoked(),
  "x".repeat(1 << 20),
];

test("what JSON can hold is written as JSON.stringify writes it, in order", () => {
  const values = [new Date(0), new String("s"), new Number(1), [[], {}], 'a"\\\n\ud800é', -0, 1e21, new Map(), null];
  const shared = { a: 1 };
  const context = { z: values, "\n": [shared, shared], url: new URL("http://example.com"), ["__proto__"]: 1 };
  assert.deepEqual(JSON.parse(contextText(context)), JSON.parse(JSON.stringify(context)));
  assert.equal(contextText({ b: { d: 1, c: 2 }, a: 1 }), '{"a":1,"b":{"c":2,"d":1}}');
});

test("a context is not taken for the one before it", () => {
  const values = [{}, [], [1], [1, 2], { 0: 1 }, { a: 1 }, { b: 1 }, { a: "1" }, { a: [] }, { b: undefined }, null, 1];
  values.push(new Number(2), new Date(0), new Date(1), [2n ** 53n + 1n], [2 ** 53], Object.create({ a: 1 }));
  const textOf = (value) => contextText({ value });
  const alone = values.map((value) => contextText({}) && textOf(value));
  for (const before of values) assert.deepEqual(values.map((value) => textOf(before) && textOf(value)), alone);
});

test("a value that cannot be written is left out, or is null in a list", () => {
  for (const value of unwritable) {
    const written = contextText({ top: value, inner: { value, kept: 1 }, list: [value, 1] });
    assert.equal(written.replace(/,"(top|value)":null/g, ""), '{"inner":{"kept":1},"list":[null,1]}');
  }
  const context = { big: [2n ** 70n], inner: { kept: 1 } };
  Object.defineProperty(context, "bad", { get: fail, enumerable: true });
  context.inner.outer = context;
  context.inner.self = context.inner;
  assert.equal(contextText(context), '{"big":[1180591620717411303424],"inner":{"kept":1}}');
});

test("such a value costs a check or an outcome only the conditions that read it", async (t) => {
  const deepest = Array(31).fill("in").join(".");
  const edge = await Edge.start(t, {
    a: when("org.plan", "pro"),
    big: when("id", "9007199254740993"),
    deep: when(deepest, "found"),
  });
  const provider = new FlagedgeProvider({ url: edge.url, timeoutMs });
  const client = await clientOf(t, provider);
  const getter = Object.defineProperty({}, "bad", { get: fail, enumerable: true });
  const endless = { toJSON: () => ({ again: endless }) };
  const values = [...unwritable, 1n, getter, endless, entangled(), nested(100, 1), new Array(2 ** 32 - 1)];
  for (const [n, value] of values.entries()) {
    const context = { targetingKey: `user-${n}`, value, org: { plan: "pro", value } };
    assert.equal(await brief(client, "a", false, context), "true TARGETING_MATCH", `value ${n}`);
    client.track("a", context, { errors: 1n, conversions: unwritable[n], value });
  }
  await provider.flush();
  assert.equal(await edge.errorsOf("a"), values.length);
  assert.equal(await client.getBooleanValue("big", false, { id: 9007199254740993n }), true);
  assert.equal(await client.getBooleanValue("deep", false, nested(31, "found")), true);
  assert.deepEqual(client.seen, []);
});
