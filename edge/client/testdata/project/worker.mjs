import { env } from "cloudflare:workers";
import { FlagedgeProvider } from "@flagedge/openfeature";
import { OpenFeature } from "@openfeature/server-sdk";

const provider = new FlagedgeProvider({ url: env.URL, token: "secret", timeoutMs: 30000 });
await OpenFeature.setProviderAndWait(provider);

export default {
  async fetch(request, _, execution) {
    const url = new URL(request.url);
    const context = { plan: url.pathname.slice(1) };
    const check = OpenFeature.getClient().getBooleanDetails("f", true, context);
    if (url.searchParams.has("leave")) {
      await new Promise((resolve) => setTimeout(resolve, 50));
      return new Response("left");
    }
    const { value, reason } = await check;
    OpenFeature.getClient().track("f", context);
    execution.waitUntil(provider.flush());
    return new Response(`${value} ${reason}`);
  },
};
