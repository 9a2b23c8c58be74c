/**
 * Checks the flag f and reports an outcome for it, and says what it got. It does not close the provider.
 * @param {typeof import("@openfeature/server-sdk")} sdk
 * @param {typeof import("@flagedge/openfeature").FlagedgeProvider} FlagedgeProvider
 */
exports.check = async ({ OpenFeature, OpenFeatureEventEmitter }, FlagedgeProvider) => {
  const provider = new FlagedgeProvider({ url: process.env.EDGE_URL, token: "secret", timeoutMs: 30000 });
  if (!(provider.events instanceof OpenFeatureEventEmitter)) throw new Error("there are two copies of the SDK");
  await OpenFeature.setProviderAndWait(provider);
  const context = { targetingKey: "ann", plan: "pro", id: BigInt(1) };
  const { value, reason, errorMessage } = await OpenFeature.getClient().getBooleanDetails("f", false, context);
  OpenFeature.getClient().track("f", context);
  await provider.flush();
  return `got ${value} ${errorMessage ?? reason}`;
};
