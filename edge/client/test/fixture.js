import { FlagedgeProvider } from "../src/provider.js";
import { Edge, clientOf, startProxy, stopClock } from "./edge.js";

/** Long enough for a busy machine, where a test is not about the time-out. */
export const timeoutMs = 30_000;
export const forPro = { rules: [{ conditions: [{ attribute: "plan", operator: "equals", value: "pro" }] }] };
export const flags = {
  a: forPro,
  b: forPro,
  everyone: { default: true },
  unused: { default: true },
  limits: { variants: [{ name: "small", value: { most: [1] } }] },
};
export const killed = { flags: { ...flags, a: { ...forPro, killSwitch: true } } };
export const pro = { targetingKey: "ann", plan: "pro" };
export const free = { targetingKey: "bob", plan: "free" };

export async function behindProxy(t, { streams, ...options } = {}) {
  const edge = await Edge.start(t, flags);
  const proxy = await startProxy(t, edge, { streams });
  const provider = new FlagedgeProvider({ url: proxy.url, timeoutMs, ...options });
  const client = await clientOf(t, provider);
  return { edge, proxy, provider, client, clock: stopClock(t) };
}
