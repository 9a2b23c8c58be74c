// Answers as the stock Node SDK does, with no server.
//
//   node oracle.js CASES_FILE
//
// The file is a list of {state, contexts}. For each it prints a line: by context, by flag, "ENABLED VARIANT".
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { InMemStorageProvider, Unleash } from "unleash-client";

/** @type {{state: {features: any[], segments: any[]}, contexts: any[]}[]} */
const cases = JSON.parse(readFileSync(process.argv[2], "utf8"));

for (const { state, contexts } of cases) {
  const sdk = new Unleash({
    appName: "oracle",
    url: "http://127.0.0.1:1/api",
    refreshInterval: 0,
    disableMetrics: true,
    skipInstanceCountWarning: true,
    storageProvider: new InMemStorageProvider(),
    bootstrap: { data: state.features, segments: state.segments },
  });
  sdk.on("error", () => {});
  await once(sdk, "ready");
  const answers = contexts.map((given) => {
    const context = { ...given, currentTime: given.currentTime && new Date(given.currentTime) };
    /** @param {{name: string}} flag */
    const answer = ({ name }) => [name, `${sdk.isEnabled(name, context)} ${sdk.getVariant(name, context).name}`];
    return Object.fromEntries(state.features.map(answer));
  });
  console.log(JSON.stringify(answers));
  sdk.destroy();
}
