import { FlagedgeProvider, type FlagedgeOptions } from "@flagedge/openfeature";
import * as sdk from "@openfeature/server-sdk";
import { check } from "./check.cjs";

// @ts-expect-error The types must be real ones.
export const wrong: FlagedgeOptions = { url: 1 };
check(sdk, FlagedgeProvider).then(console.log);
