// Serves the JavaScript provider to the table of scenarios. See driverRequest in drivers_test.go.
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { FlagedgeProvider } from "@flagedge/openfeature";
import { OpenFeature } from "@openfeature/server-sdk";

const started = new Map();

function oddValues() {
  const cycle = {};
  Object.assign(cycle, { left: cycle, right: cycle });
  let deep = 1;
  for (let i = 0; i < 2000; i++) deep = [deep];
  const throwing = {
    get a() {
      throw new Error("a");
    },
  };
  return { big: 2n ** 53n + 1n, list: [NaN, "kept"], nan: Infinity, cycle, deep, object: Symbol(), throwing };
}

async function evaluate({ client, url, token, timeoutMs, defaults, user, odd }) {
  if (!started.has(client)) {
    const provider = new FlagedgeProvider({ url, token, timeoutMs });
    started.set(client, OpenFeature.setProviderAndWait(client, provider).catch(console.error));
  }
  await started.get(client);
  const flags = OpenFeature.getClient(client);
  const context = { targetingKey: `visitor-${user}`, ...(odd && oddValues()) };
  const checks = Object.entries(defaults).map(async ([key, value]) => {
    const check = typeof value === "string" ? flags.getStringValue : flags.getBooleanValue;
    return [key, await check.call(flags, key, value, context)];
  });
  return Object.fromEntries(await Promise.all(checks));
}

createServer(async (request, response) => {
  response.end(JSON.stringify(await evaluate(await json(request))));
}).listen(Number(process.env.PORT), "127.0.0.1");
