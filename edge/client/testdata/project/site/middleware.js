import { FlagedgeProvider } from "@flagedge/openfeature";
import * as sdk from "@openfeature/server-sdk";
import { check } from "../check.cjs";

export async function middleware() {
  return new Response(await check(sdk, FlagedgeProvider));
}
