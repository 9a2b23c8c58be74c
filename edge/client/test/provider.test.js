import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { OFREPProvider } from "@openfeature/ofrep-provider";
import { OpenFeature } from "@openfeature/server-sdk";
import { FlagedgeProvider } from "../src/provider.js";
import { Edge, brief, clientOf, eventually } from "./edge.js";
import { behindProxy, flags, forPro, free, killed, pro, timeoutMs } from "./fixture.js";

test("on random flags, the details are the stock provider's", async (t) => {
  const edge = await Edge.start(t, {});
  const stock = await clientOf(t, new OFREPProvider({ baseUrl: edge.url }));
  const kinds = Object.entries({
    getBooleanDetails: false,
    getStringDetails: "x",
    getNumberDetails: 7,
    getObjectDetails: {},
  });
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
      const { version, ...flagMetadata } = got[i].flagMetadata;
      assert.deepEqual({ ...got[i], flagMetadata }, await details(stock, check), JSON.stringify(check));
      assert.match(version ?? "none", got[i].errorCode ? /none/ : /^[0-9a-f]{16}$/);
      outcomes.add(got[i].errorCode ?? got[i].reason);
    }
  }
  const all = ["DEFAULT", "FLAG_NOT_FOUND", "SPLIT", "STATIC", "TARGETING_MATCH", "TYPE_MISMATCH"];
  assert.deepEqual([...outcomes].sort(), all);
});

test("a context that the edge refuses, or an impossible key, spoils no other check", async (t) => {
  const edge = await Edge.start(t, flags);
  const ours = await clientOf(t, new FlagedgeProvider({ url: edge.url, timeoutMs }));
  const warn = t.mock.method(console, "warn", () => {});
  const huge = Object.fromEntries(Array.from({ length: 20 }, (_, n) => [`long${n}`, "x".repeat(1 << 19)]));
  assert.equal(await brief(ours, "a", true, huge), "true GENERAL");
  assert.match(warn.mock.calls[0].arguments[0], /refused.*1 MiB/);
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
  assert.equal(await brief(client, "b", true, stranger), "false STALE");
  assert.equal(await brief(client, "unused", false, stranger), "false GENERAL");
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
  assert.equal(await brief(client, "everyone", true, { targetingKey: "cy" }), "false STALE");
});

test("a kill that no check has seen still holds through a restart", async (t) => {
  const edge = await Edge.start(t, flags);
  const client = await clientOf(t, new FlagedgeProvider({ url: edge.url, timeoutMs }));
  await edge.shows("/api/v1/status", '"eventStreams":1');
  assert.equal(await brief(client, "a", false, pro), "true TARGETING_MATCH");
  edge.write(killed);
  await eventually("the change", () => client.changes.length > 0);
  await edge.kill();
  await eventually("the stale event", () => client.providerStatus === "STALE");
  assert.equal(await brief(client, "a", true, pro), "false STALE");
  assert.deepEqual(client.seen, ["CONFIGURATION_CHANGED", "STALE"]);
  await edge.run();
  await eventually("the ready event", () => client.providerStatus === "READY");
});

test("an edge that is stale itself makes the provider stale", async (t) => {
  const { proxy, client, clock } = await behindProxy(t);
  proxy.intercept = (response, forward) =>
    forward((answer) => answer.pipe(response.setHeader("X-Flagedge-Stale", "true")));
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
    "answered 503: not ready": (response) => response.writeHead(503).end('{"error":"NO","message":"not ready"}'),
    "answered 429": (response) => response.writeHead(429).end(),
    "answered 404": (response) => response.writeHead(404).end('{"error":"Not Found","message":"no route"}'),
    "answered 403": (response) => response.writeHead(403).end("<html>"),
    "answered 302": (response) => response.writeHead(302, { location: "/login" }).end(),
    "not a JSON object": (response) => response.end("<html>"),
    "no version of": (response) => response.end('{"a":{"enabled":true,"value":true}}'),
    closed: (response) => response.destroy(),
  })) {
    Object.assign(proxy, { intercept, calls: [] });
    clock.now += 500;
    for (let i = 0; i < 10; i++) assert.equal(await brief(client, "a", false, pro), "true STALE");
    assert.match((await client.getBooleanDetails("b", false, free)).errorMessage, new RegExp(cause));
    assert.equal(client.providerStatus, "STALE");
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
  t.mock.method(console, "warn", () => {});
  await assert.rejects(clientOf(t, new FlagedgeProvider({ url, token: "wrong", timeoutMs })), /refused.*401/);
});

test("Retry-After is honoured, up to ten seconds", async (t) => {
  const { proxy, client, clock } = await behindProxy(t);
  const inAnHour = new Date(Date.now() + 3_600_000).toUTCString();
  await client.getBooleanValue("a", false, pro);
  for (const [retryAfter, pauseMs] of [["3", 3000], ["86400", 10_000], [inAnHour, 10_000], ["-1", 250], ["x", 250]]) {
    clock.now += 500;
    proxy.intercept = (response) => response.writeHead(429, { "Retry-After": retryAfter }).end();
    await client.getBooleanValue("a", false, pro);
    proxy.intercept = undefined;
    clock.now += pauseMs - 1;
    assert.equal(await brief(client, "a", false, pro), "true STALE", retryAfter);
    clock.now += 1;
    assert.equal(await brief(client, "a", false, pro), "true TARGETING_MATCH", retryAfter);
  }
});

test("an event goes past Retry-After", async (t) => {
  const { edge, proxy, client } = await behindProxy(t, { streams: true });
  await edge.shows("/api/v1/status", '"eventStreams":1');
  await client.getBooleanValue("a", false, pro);
  proxy.intercept = (response) => response.writeHead(503, { "Retry-After": "10" }).end();
  assert.equal(await brief(client, "a", true, free), "false STALE");
  proxy.intercept = undefined;
  edge.write(killed);
  await eventually("the change", () => client.changes.length > 0);
  assert.equal(await brief(client, "a", true, pro), "false STATIC");
});

test("flagsChanged names the flags that were changed, deleted or created", async (t) => {
  const edge = await Edge.start(t, flags);
  const client = await clientOf(t, new FlagedgeProvider({ url: edge.url, timeoutMs }));
  await edge.shows("/api/v1/status", '"eventStreams":1');
  const versionOf = async (key) => (await client.getBooleanDetails(key, false, pro)).flagMetadata.version;
  const [a, everyone] = await Promise.all(["a", "everyone", "b", "new"].map(versionOf));
  edge.write({ flags: { ...killed.flags, b: undefined, new: forPro } });
  await eventually("the change", () => client.changes.length > 0);
  assert.deepEqual(client.changes, [["a", "b", "new"]]);
  assert.notEqual(await versionOf("a"), a);
  assert.equal(await versionOf("everyone"), everyone);
});

test("checks that are under way finish when the provider is replaced", async (t) => {
  const { edge, proxy, client } = await behindProxy(t);
  const held = [];
  proxy.intercept = (_, forward) => held.push(forward);
  const sent = brief(client, "a", false, pro);
  await eventually("the call", () => held.length > 0);
  proxy.intercept = undefined;
  const begun = brief(client, "b", false, pro);
  const next = new FlagedgeProvider({ url: edge.url, timeoutMs });
  t.after(() => next.onClose());
  OpenFeature.setProvider(client.domain, next);
  const whileStarting = brief(client, "b", false, pro);
  assert.deepEqual(await Promise.all([begun, whileStarting]), ["true TARGETING_MATCH", "true TARGETING_MATCH"]);
  held[0]();
  assert.equal(await sent, "true TARGETING_MATCH");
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
