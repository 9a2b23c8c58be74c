/* global afterAll, expect, test */
const { FlagedgeProvider } = require("@flagedge/openfeature");
const sdk = require("@openfeature/server-sdk");
const { check } = require("./check.cjs");

afterAll(() => sdk.OpenFeature.close());

test("the provider", async () => {
  const got = await check(sdk, FlagedgeProvider);
  console.log(got);
  expect(got).toMatch("true");
}, 60_000);
