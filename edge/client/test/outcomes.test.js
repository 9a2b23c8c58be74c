import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { OutcomeQueue } from "../src/outcomes.cjs";
import { FlagedgeProvider } from "../src/provider.js";
import { Edge, clientOf, eventually, stopClock } from "./edge.js";
import { behindProxy, flags, free, pro, timeoutMs } from "./fixture.js";

test("track reports outcomes, keeps them while the edge is away, and drops only the bad ones", async (t) => {
  const edge = await Edge.start(t, flags);
  const provider = new FlagedgeProvider({ url: edge.url, timeoutMs });
  const client = await clientOf(t, provider);
  const warn = t.mock.method(console, "warn", () => {});
  const counted = async () => (await edge.text("/metrics")).match(/^flagedge_outcome.*/gm)?.sort();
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

test("a list whose answer is lost is sent again unchanged, and counted once", async (t) => {
  const { edge, proxy, provider, client } = await behindProxy(t);
  proxy.intercept = (response, forward) => forward(() => response.writeHead(504).end());
  for (let n = 0; n < 10; n++) client.track("a", pro, { errors: 1 });
  await provider.flush();
  await provider.flush();
  proxy.intercept = undefined;
  client.track("a", pro, { errors: 1 });
  await provider.flush();
  const [first] = proxy.lists;
  assert.deepEqual(proxy.lists.filter(({ id }) => id === first.id), [first, first, first]);
  assert.equal(proxy.lists.length, 4);
  assert.equal(await edge.errorsOf("a"), 11);
});

test("a flush waits out Retry-After, and closing does not", async (t) => {
  const { proxy, provider, client, clock } = await behindProxy(t);
  const warn = t.mock.method(console, "warn", () => {});
  proxy.intercept = (response) => response.writeHead(429, { "Retry-After": "5" }).end();
  client.track("a", pro);
  for (const [laterMs, sent] of [[0, 1], [4999, 1], [1, 2]]) {
    clock.now += laterMs;
    await provider.flush();
    assert.equal(proxy.lists.length, sent);
  }
  await provider.onClose();
  assert.equal(proxy.lists.length, 3);
  assert.match(warn.mock.calls[0].arguments[0], /closed before the edge took them/);
});

test("a flush sends the lists of more flags than go at once", async (t) => {
  const keys = Array.from({ length: 50 }, (_, n) => `f${n}`);
  const edge = await Edge.start(t, Object.fromEntries(keys.map((key) => [key, { default: true }])));
  const provider = new FlagedgeProvider({ url: edge.url, timeoutMs });
  for (const key of keys) provider.track(key, pro);
  await provider.onClose();
  assert.equal((await edge.text("/metrics")).match(/^flagedge_outcomes_total.* 1$/gm).length, keys.length);
});

test("a list that was dropped with a worker's request is sent again by a later one", async (t) => {
  const clock = stopClock(t);
  const ids = [];
  const post = async (_path, _body, id) => (ids.push(id) === 1 ? new Promise(() => {}) : { head: { status: 202 } });
  const queue = new OutcomeQueue({ post }, 1000);
  queue.add("a", "{}");
  await eventually("the first try", () => ids.length > 0);
  clock.now += 2000;
  await queue.flush();
  assert.deepEqual(ids, [ids[0], ids[0]]);
});

setFlagsFromString("--expose-gc");
const collect = runInNewContext("gc");

async function memoryInUse() {
  collect();
  // Buffers are freed a little after their collection.
  await sleep(20);
  collect();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

for (const [name, count, outcomeOf] of [
  ["small outcomes", 150_000, (n) => ["a", { targetingKey: `user-${n}`, plan: "pro" }]],
  ["text that is not ASCII", 10_000, (n) => ["a", { targetingKey: `user-${n}`, note: "語".repeat(1000) }]],
  ["a flag for each", 30_000, (n) => [`f${n}`, pro]],
]) {
  test(`with a hung edge, ${name} take at most 8 MiB`, async (t) => {
    const edge = await Edge.start(t, flags);
    const provider = new FlagedgeProvider({ url: edge.url, timeoutMs: 20 });
    t.after(() => provider.onClose());
    t.mock.method(console, "warn", () => {});
    edge.process.kill("SIGSTOP");
    const before = await memoryInUse();
    for (let n = 1; n <= count; n++) {
      provider.track(...outcomeOf(n));
      if (n % (count / 5) > 0) continue;
      void provider.flush();
      const held = (await memoryInUse()) - before;
      assert.ok(held < 8 << 20, `${held} bytes are held after ${n} outcomes`);
    }
  });
}
