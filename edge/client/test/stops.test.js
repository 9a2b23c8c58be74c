import assert from "node:assert/strict";
import { test } from "node:test";
import { OpenFeature } from "@openfeature/server-sdk";
import { FlagedgeProvider } from "../src/provider.js";
import { Edge, brief, clientOf, eventually, stopClock } from "./edge.js";
import { behindProxy, flags, forPro, killed, pro, timeoutMs } from "./fixture.js";

const userOf = (n) => ({ targetingKey: `user-${n}`, plan: "pro" });

/** Gives a client that has seen `a` on for `pro`, and then killed for someone else. */
async function afterKill(t) {
  const setting = await behindProxy(t);
  assert.equal(await setting.client.getBooleanValue("a", false, pro), true);
  await setting.edge.load(killed);
  assert.equal(await setting.client.getBooleanValue("a", true, userOf(0)), false);
  setting.clock.now += 500;
  return setting;
}

async function assertOff(client) {
  for (const context of [pro, userOf(1), { ...pro, id: 1n }]) {
    assert.equal(await brief(client, "a", true, context), "false STALE");
  }
}

test("an edge that is cut off does not undo a kill that another has shown, and a later lift does", async (t) => {
  const cutOff = await Edge.start(t, flags);
  const { edge, proxy, client, clock } = await afterKill(t);
  proxy.edges = [edge, cutOff];
  for (let n = 1; n < 10; n++) assert.equal(await client.getBooleanValue("a", true, userOf(n)), false);
  proxy.edges = [cutOff];
  clock.now += 500;
  await assertOff(client);
  assert.equal(await brief(client, "b", false, pro), "true TARGETING_MATCH");
  proxy.edges = [edge];
  await edge.load({ flags });
  assert.equal(await brief(client, "a", false, pro), "true TARGETING_MATCH");
});

test("an emergency kill on one edge outlasts the other edge's answers, until it is released", async (t) => {
  const { edge, proxy, client, clock } = await behindProxy(t);
  const other = await Edge.start(t, flags);
  await edge.load({ flags });
  await client.getBooleanValue("a", false, pro);
  const checkOn = (only) => {
    proxy.edges = [only];
    clock.now += 500;
    return brief(client, "a", true, pro);
  };
  assert.ok((await fetch(`${other.url}/api/v1/kills/a`, { method: "POST", body: "{}" })).ok);
  assert.equal(await checkOn(other), "false STATIC");
  assert.equal(await checkOn(edge), "false STALE");
  assert.ok((await fetch(`${other.url}/api/v1/kills/a`, { method: "DELETE" })).ok);
  assert.equal(await checkOn(other), "true TARGETING_MATCH");
  assert.equal(await checkOn(edge), "true TARGETING_MATCH");
});

test("an answer that a harmless change has overtaken is asked for again", async (t) => {
  const { edge, proxy, client } = await behindProxy(t);
  let deliver;
  proxy.intercept = (response, forward) => forward((answer) => (deliver = () => answer.pipe(response)));
  const overtaken = brief(client, "a", false, pro);
  await eventually("the first answer", () => deliver);
  proxy.intercept = undefined;
  await edge.load({ flags: { a: { ...forPro, rollout: { percentage: 10 } } } });
  await client.getBooleanValue("a", false, userOf(1));
  deliver();
  assert.equal(await overtaken, "true TARGETING_MATCH");
});

test("stops that came on the event stream outlast the edge, however many flags were checked", async (t) => {
  const others = Object.fromEntries(Array.from({ length: 4100 }, (_, n) => [`other${n}`, forPro]));
  const overrides = [{ level: "user", id: "staff", value: true }];
  const rolledOut = (percentage) => ({ rollout: { percentage }, overrides });
  const edge = await Edge.start(t, { a: forPro, rolled: rolledOut(100), last: forPro, ...others });
  const client = await clientOf(t, new FlagedgeProvider({ url: edge.url, timeoutMs }));
  await edge.shows("/api/v1/status", '"eventStreams":1');
  for (const keys of [["a", "rolled"], Object.keys(others), ["last"]]) {
    const values = await Promise.all(keys.map((key) => client.getBooleanValue(key, false, pro)));
    assert.ok(values.every(Boolean));
  }
  edge.write({ flags: { a: killed.flags.a, rolled: rolledOut(0), last: killed.flags.a, ...others } });
  await eventually("the change", () => client.changes.flat().length === 3);
  await edge.kill();
  stopClock(t).now += 500;
  for (const key of ["a", "rolled", "last"]) {
    for (const context of [pro, userOf(1)]) assert.equal(await brief(client, key, true, context), "false STALE");
  }
  assert.equal(await brief(client, "other0", false, pro), "true STALE");
});

test("a stop is learnt even if the first call after its event fails", async (t) => {
  const { edge, proxy, client } = await behindProxy(t, { streams: true });
  await edge.shows("/api/v1/status", '"eventStreams":1');
  await client.getBooleanValue("a", false, pro);
  proxy.intercept = (response) => response.writeHead(502).end();
  edge.write(killed);
  await eventually("the event", () => client.changes.length > 0);
  proxy.intercept = undefined;
  await eventually("the change", () => client.changes.flat().includes("a"));
  await edge.kill();
  await assertOff(client);
});

test("a proxy's 404 is an outage, and keeps a kill", async (t) => {
  const { proxy, client } = await afterKill(t);
  proxy.intercept = (response) => response.writeHead(404).end("404 page not found");
  await assertOff(client);
  assert.equal(client.providerStatus, "STALE");
});

test("a replaced token is reported, keeps a kill, and is recovered from", async (t) => {
  const edge = await Edge.start(t, killed.flags, { args: ["--token", "first"] });
  const client = await clientOf(t, new FlagedgeProvider({ url: edge.url, token: "first", timeoutMs }));
  const warn = t.mock.method(console, "warn", () => {});
  const clock = stopClock(t);
  const messages = [];
  client.addHandler("PROVIDER_ERROR", ({ message }) => messages.push(message));
  const restart = async (token) => {
    await edge.kill();
    edge.args = ["--token", token];
    await edge.run();
  };
  await client.getBooleanValue("a", true, pro);
  await restart("second");
  await eventually("the refusal", async () => {
    clock.now += 500;
    await assertOff(client);
    return client.providerStatus === "ERROR";
  });
  await assertOff(client);
  assert.match(messages[0], /refused.*401/);
  assert.equal(warn.mock.callCount(), 1);
  assert.equal(await brief(client, "b", true, pro), "true GENERAL");
  await restart("first");
  await eventually("the ready event", () => client.providerStatus === "READY");
  assert.equal(await brief(client, "b", false, pro), "true TARGETING_MATCH");
});

test("a context that the edge refuses keeps a kill", async (t) => {
  const { client } = await afterKill(t);
  t.mock.method(console, "warn", () => {});
  const huge = { ...pro, one: "x".repeat(600_000), two: "x".repeat(600_000) };
  assert.equal(await brief(client, "a", true, huge), "false STALE");
});

test("a provider that is closed and set again keeps a kill, even while it starts", async (t) => {
  const { proxy, provider, client } = await afterKill(t);
  proxy.intercept = (response) => response.writeHead(502).end();
  await provider.onClose();
  await assertOff(client);
  const other = new FlagedgeProvider({ url: proxy.url, timeoutMs });
  await OpenFeature.setProviderAndWait(client.domain, other);
  const starting = OpenFeature.setProviderAndWait(client.domain, provider);
  await assertOff(client);
  await starting;
  await assertOff(client);
});
