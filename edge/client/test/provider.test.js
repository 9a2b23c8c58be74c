import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { OFREPProvider } from "@openfeature/ofrep-provider";
import { FlagedgeProvider } from "../src/provider.js";
import { Edge, clientOf, eventually, startProxy, stopClock } from "./edge.js";

/** Long enough for a busy machine, where a test is not about the time-out. */
const timeoutMs = 30_000;
const forPro = { rules: [{ conditions: [{ attribute: "plan", operator: "equals", value: "pro" }] }] };
const flags = {
  a: forPro,
  b: forPro,
  everyone: { default: true },
  unused: { default: true },
  limits: { variants: [{ name: "small", value: { most: [1] } }] },
};
const killed = { flags: { ...flags, a: { ...forPro, killSwitch: true } } };
const pro = { targetingKey: "ann", plan: "pro" };
const free = { targetingKey: "bob", plan: "free" };

async function behindProxy(t, options = {}) {
  const edge = await Edge.start(t, flags);
  const proxy = await startProxy(t, edge);
  const client = await clientOf(t, new FlagedgeProvider({ url: proxy.url, timeoutMs, ...options }));
  return { edge, proxy, client, clock: stopClock(t) };
}

async function brief(client, key, fallback, context) {
  const { value, reason, errorCode } = await client.getBooleanDetails(key, fallback, context);
  return `${value} ${errorCode ?? reason}`;
}

test("on random flags, the details are the stock provider's", async (t) => {
  const edge = await Edge.start(t, {});
  const stock = await clientOf(t, new OFREPProvider({ baseUrl: edge.url }));
  const kinds = [["getBooleanDetails", false], ["getStringDetails", "x"], ["getNumberDetails", 7], ["getObjectDetails", {}]];
  const outcomes = new Set();
  const cases = JSON.parse(readFileSync(process.env.RANDOM_CASES, "utf8"));
  for (const { document, contexts } of cases) {
    await edge.load(document);
    const ours = await clientOf(t, new FlagedgeProvider({ url: edge.url, timeoutMs }));
    const checks = contexts.flatMap((context) =>
      [...Object.keys(document.flags), "missing"].flatMap((key) => kinds.map((kind) => [kind, key, context])));
    const details = (client, [[method, fallback], key, context]) => client[method](key, fallback, context);
    const got = await Promise.all(checks.map((check) => details(ours, check)));
    for (const [i, check] of checks.entries()) {
      assert.deepEqual(got[i], await details(stock, check), JSON.stringify(check));
      outcomes.add(got[i].errorCode ?? got[i].reason);
    }
  }
  const all = ["DEFAULT", "FLAG_NOT_FOUND", "SPLIT", "STATIC", "TARGETING_MATCH", "TYPE_MISMATCH"];
  assert.deepEqual([...outcomes].sort(), all);
});

test("a bad context is the stock provider's error, and spoils no other check", async (t) => {
  const edge = await Edge.start(t, flags);
  const stock = await clientOf(t, new OFREPProvider({ baseUrl: edge.url }));
  const ours = await clientOf(t, new FlagedgeProvider({ url: edge.url, timeoutMs }));
  const cycle = {};
  cycle.self = cycle;
  for (const context of [{ deep: JSON.parse("[".repeat(40) + "]".repeat(40)) }, cycle, { n: 1n }]) {
    assert.deepEqual(await ours.getBooleanDetails("a", true, context), await stock.getBooleanDetails("a", true, context));
  }
  assert.equal(await brief(ours, "a", true, { long: "x".repeat(1 << 20) }), "true GENERAL");
  for (const key of [undefined, "k".repeat(1 << 20), "\ud800", "", "__proto__"]) {
    assert.equal(await brief(ours, key, true, pro), "true FLAG_NOT_FOUND");
  }
  assert.equal(await brief(ours, "a", false, { ...pro, joined: new Date() }), "true TARGETING_MATCH");
  assert.deepEqual(ours.seen, []);
});

test("a context costs one call, for the keys that were used lately", async (t) => {
  const { proxy, client, clock } = await behindProxy(t);
  await Promise.all(["a", "b", "a"].map((key) => client.getBooleanValue(key, false, pro)));
  await client.getBooleanValue("everyone", false, pro);
  for (const key of ["b", "a", "everyone"]) await client.getBooleanValue(key, false, free);
  await client.getBooleanValue("a", false, { plan: "pro", targetingKey: "ann", absent: undefined });
  clock.now += 60_000;
  await client.getBooleanValue("b", false, pro);
  assert.deepEqual(proxy.calls, [
    { context: pro, keys: ["a", "b"] },
    { context: pro, keys: ["everyone"] },
    { context: free, keys: ["b", "a", "everyone"] },
    { context: pro, keys: ["b"] },
  ]);
});

test("no context gets another's answers", async (t) => {
  const { client } = await behindProxy(t);
  const reused = { org: { id: 1 }, plan: ["pro"] };
  assert.equal(await client.getBooleanValue("a", false, reused), true);
  reused.plan[0] = "free";
  assert.equal(await client.getBooleanValue("a", true, reused), false);
  const users = Array.from({ length: 300 }, (_, n) => ({ targetingKey: `u${n % 100}`, plan: n % 3 ? "free" : "pro" }));
  const values = await Promise.all(users.map((user) => client.getBooleanValue("a", false, user)));
  assert.deepEqual(values, users.map((user) => user.plan === "pro"));
});

test("a caller cannot change a held value", async (t) => {
  const { client } = await behindProxy(t);
  (await client.getObjectValue("limits", {}, pro)).most.push(2);
  assert.deepEqual(await client.getObjectValue("limits", {}, pro), { most: [1] });
});

test("with no event stream, a kill is seen after half a second", async (t) => {
  const { edge, client, clock } = await behindProxy(t);
  assert.equal(await brief(client, "a", false, pro), "true TARGETING_MATCH");
  await edge.load(killed);
  clock.now += 499;
  assert.equal(await brief(client, "a", false, pro), "true TARGETING_MATCH");
  clock.now += 1;
  assert.equal(await brief(client, "a", true, pro), "false STATIC");
  assert.deepEqual(client.seen, ["CONFIGURATION_CHANGED"]);
});

test("while the edge is away, a check gets the latest answer that applies to it", async (t) => {
  const { edge, client, clock } = await behindProxy(t);
  for (const key of ["a", "b", "everyone", "missing"]) await client.getBooleanValue(key, false, pro);
  await edge.load(killed);
  await client.getBooleanValue("a", false, free);
  await edge.kill();
  clock.now += 3_600_000;
  const stranger = { targetingKey: "cy", plan: "pro" };
  assert.equal(await brief(client, "a", true, pro), "false STALE");
  assert.equal(await brief(client, "a", true, stranger), "false STALE");
  assert.equal(await brief(client, "b", false, pro), "true STALE");
  assert.equal(await brief(client, "b", true, free), "false STALE");
  assert.equal(await brief(client, "b", false, stranger), "false GENERAL");
  assert.equal(await brief(client, "everyone", false, stranger), "true STALE");
  assert.equal(await brief(client, "missing", false, stranger), "false FLAG_NOT_FOUND");
  await edge.run();
  clock.now += 250;
  assert.equal(await brief(client, "b", false, stranger), "true TARGETING_MATCH");
  assert.deepEqual(client.seen, ["CONFIGURATION_CHANGED", "STALE", "READY"]);
});

test("an answer that is no longer the same for everyone is given to nobody else", async (t) => {
  const { edge, client } = await behindProxy(t);
  await client.getBooleanValue("everyone", false, pro);
  await edge.load({ flags: { everyone: forPro } });
  await client.getBooleanValue("everyone", false, free);
  await edge.kill();
  assert.equal(await brief(client, "everyone", false, { targetingKey: "cy" }), "false GENERAL");
});

test("a kill that no check has seen still holds through a restart", async (t) => {
  const edge = await Edge.start(t, flags);
  const client = await clientOf(t, new FlagedgeProvider({ url: edge.url, timeoutMs }));
  const shows = (path, text) => eventually(text, async () => (await (await fetch(edge.url + path)).text()).includes(text));
  await shows("/api/v1/status", '"eventStreams":1');
  assert.equal(await brief(client, "a", false, pro), "true TARGETING_MATCH");
  edge.write(killed);
  await shows("/metrics", 'flag="a",source="kill_switch"');
  // The edge counts before it answers, so it is asked once more.
  await shows("/readyz", "");
  await edge.kill();
  await eventually("the stale event", () => client.providerStatus === "STALE");
  assert.equal(await brief(client, "a", true, pro), "false STALE");
  assert.deepEqual(client.seen, ["CONFIGURATION_CHANGED", "STALE"]);
  await edge.run();
  await eventually("the ready event", () => client.providerStatus === "READY");
});

test("an edge that is stale itself makes the provider stale", async (t) => {
  const { proxy, client, clock } = await behindProxy(t);
  proxy.intercept = (response) => response.setHeader("X-Flagedge-Stale", "true").end('{"flags":[{"key":"a","value":true}]}');
  assert.equal(await client.getBooleanValue("a", false, pro), true);
  assert.equal(client.providerStatus, "STALE");
  proxy.intercept = undefined;
  clock.now += 500;
  await client.getBooleanValue("a", false, pro);
  assert.equal(client.providerStatus, "READY");
});

test("every kind of failure falls back, and ten checks wait once", async (t) => {
  const { proxy, client, clock } = await behindProxy(t, { timeoutMs: 1000 });
  await eventually("an answer", () => ((clock.now += 250), client.getBooleanValue("a", false, pro)));
  for (const [cause, intercept] of Object.entries({
    "within 1000 ms": () => {},
    "answered 503: not ready": (response) => response.writeHead(503).end('{"errorDetails":"not ready"}'),
    "answered 429": (response) => response.writeHead(429).end(),
    "not OFREP": (response) => response.end("<html>"),
    "not for the flags asked for": (response) => response.end('{"flags":[]}'),
    closed: (response) => response.destroy(),
  })) {
    Object.assign(proxy, { intercept, calls: [] });
    clock.now += 500;
    for (let i = 0; i < 10; i++) assert.equal(await brief(client, "a", false, pro), "true STALE");
    assert.match((await client.getBooleanDetails("a", false, free)).errorMessage, new RegExp(cause));
    assert.equal(proxy.calls.length, cause === "closed" ? 2 : 1);
  }
});

test("a service starts before its edge", async (t) => {
  const edge = await Edge.start(t, flags, { socket: true });
  await edge.kill();
  const client = await clientOf(t, new FlagedgeProvider({ url: edge.url }));
  await eventually("the stale event", () => client.providerStatus === "STALE");
  assert.equal(await brief(client, "a", false, pro), "false GENERAL");
  await edge.run();
  await eventually("the ready event", () => client.providerStatus === "READY");
  await eventually("an answer", () => client.getBooleanValue("a", false, pro));
});

test("a token and a path prefix are used, and a wrong token fails the start", async (t) => {
  const edge = await Edge.start(t, flags, { args: ["--token", "secret", "--base-path", "/flags"] });
  const url = `${edge.url}/flags/`;
  const client = await clientOf(t, new FlagedgeProvider({ url, token: "secret\n", timeoutMs }));
  assert.equal(await client.getBooleanValue("a", false, pro), true);
  await assert.rejects(clientOf(t, new FlagedgeProvider({ url, token: "wrong", timeoutMs })), /refused.*401/);
});

test("track reports outcomes, keeps them while the edge is away, and drops only the bad ones", async (t) => {
  const edge = await Edge.start(t, flags);
  const provider = new FlagedgeProvider({ url: edge.url, timeoutMs });
  const client = await clientOf(t, provider);
  const warn = t.mock.method(console, "warn", () => {});
  const counted = async () => (await (await fetch(`${edge.url}/metrics`)).text()).match(/^flagedge_outcome.*/gm)?.sort();
  await edge.kill();
  for (let n = 0; n < 5000; n++) client.track("a", { ...pro, targetingKey: `user-${n}` });
  client.track("a", pro, { errors: 2 });
  client.track("a", pro, { errors: -1 });
  client.track("a", pro, { value: 9.99 });
  client.track("a", free);
  client.track("another system's event", pro);
  await provider.flush();
  await edge.run();
  await provider.flush();
  assert.deepEqual(await counted(), [
    'flagedge_outcome_errors_total{enabled="false",flag="a"} 0',
    'flagedge_outcome_errors_total{enabled="true",flag="a"} 2',
    'flagedge_outcomes_total{enabled="false",flag="a"} 1',
    'flagedge_outcomes_total{enabled="true",flag="a"} 5000',
  ]);
  assert.equal(warn.mock.callCount(), 1);
  client.track("b", pro);
  await eventually("an outcome with no flush", async () => (await counted()).length === 6);
});

test("bad options are refused by name", () => {
  for (const [options, message] of [
    ["http://localhost", /as an object/],
    [{ baseUrl: "http://localhost" }, /unknown option "baseUrl"/],
    [{ url: "localhost:8016" }, /url must be like/],
    [{ url: "http://user:secret@localhost" }, /no user, password/],
    [{ token: "a\r\nb: c" }, /printable/],
    [{ timeoutMs: 0 }, /timeoutMs/],
  ]) {
    assert.throws(() => new FlagedgeProvider(options), message);
  }
});
