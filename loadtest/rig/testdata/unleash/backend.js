// A service with the stock Node SDK. For each line of input, a user's id, it prints what that user gets.
//
//   node backend.js URL TOKEN FLAG
import { createInterface } from "node:readline";
import { InMemStorageProvider, startUnleash } from "unleash-client";

const [url, token, flag] = process.argv.slice(2);

const sdk = await startUnleash({
  appName: "node-service",
  url: `${url}/api`,
  customHeaders: { Authorization: token },
  refreshInterval: 200,
  metricsInterval: 200,
  storageProvider: new InMemStorageProvider(),
});
sdk.on("error", (/** @type {Error} */ error) => console.log(`error: ${error.message}`));
sdk.on("changed", () => console.log("changed"));

for await (const userId of createInterface({ input: process.stdin })) {
  console.log(`${userId}: ${sdk.isEnabled(flag, { userId })}`);
}
