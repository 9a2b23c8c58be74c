import { FlagedgeProvider, type FlagedgeOptions } from "@flagedge/openfeature";
import { OpenFeature } from "@openfeature/server-sdk";
import { check } from "./check.cjs";

const options: FlagedgeOptions = { url: process.env.EDGE_URL, token: "secret" };
// @ts-expect-error The types must be real ones.
options.timeoutMs satisfies string | undefined;
OpenFeature.setProvider("other", new FlagedgeProvider(options));
check(require("@openfeature/server-sdk"), FlagedgeProvider).then(console.log);
