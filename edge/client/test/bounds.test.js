import assert from "node:assert/strict";
import { test } from "node:test";
import { AnswersByContext } from "../src/answers.cjs";
import { withDeadline } from "../src/deadline.cjs";
import { UsedFlags } from "../src/used-flags.cjs";

const answer = (flag, number, bytes = 100) => ({ flag, sent: { number, time: 0 }, bytes });

test("contexts are bounded in number and in size, and the latest stay", () => {
  for (const [bytes, most] of [[100, 10_000], [1 << 20, 16]]) {
    const held = new AnswersByContext();
    const contexts = Array.from({ length: 3 * most }, (_, n) => `c${n}`);
    for (const context of contexts) held.add(context, new Map([["a", answer({}, 1, bytes)]]));
    const kept = contexts.filter((context) => held.get(context));
    assert.ok(kept.length <= most && kept.length >= most / 2 - 1, `${kept.length} are kept`);
    assert.deepEqual(kept, contexts.slice(-kept.length));
  }
});

test("an answer that arrives late does not replace a later one", () => {
  const [early, late] = [answer({}, 1), answer({}, 2)];
  const held = new AnswersByContext();
  for (const arrived of [late, early]) held.add("c", new Map([["a", arrived]]));
  assert.equal(held.get("c").get("a"), late);
});

test("the keys that a call asks for ahead are bounded", () => {
  const used = new UsedFlags();
  for (let n = 0; n < 3000; n++) used.use(`k${n}`, n);
  assert.equal(used.recent(3000).length, 2000);
});

test("a process that was busy past the deadline still takes the answer that was waiting", async () => {
  const waiting = withDeadline(new Promise((resolve) => setTimeout(() => setImmediate(resolve, "answer"), 50)), 50);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
  assert.equal(await waiting, "answer");
});
