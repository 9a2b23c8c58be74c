// A Cloudflare-style worker. It asks flagedge about the visitor, and hands the answer to the origin.

/** @typedef {{ country?: string, regionCode?: string, city?: string }} Location */
/** @typedef {{ FLAGEDGE_URL: string, FLAGEDGE_TOKEN: string }} Env */

// Whatever stands behind the worker trusts these, so a visitor must never supply them.
const trusted = ["X-Flag-Context", "X-User-Id", "X-Tenant-Id", "X-Plan", "X-App-Version", "Baggage", "X-Flags"];

export default {
  /**
   * @param {Request & { cf?: Location }} request
   * @param {Env} env
   */
  async fetch(request, env) {
    // The prefix keeps a made-up cookie from matching a real user's overrides.
    const visitor = /(?:^|;\s*)visitor=([\w-]+)/.exec(request.headers.get("Cookie") ?? "")?.[1];
    // Cloudflare drops CF-IPCountry on the way to other origins, so the location goes in the context.
    const context = base64url({
      targetingKey: visitor && `visitor-${visitor}`,
      country: request.cf?.country,
      region: request.cf?.regionCode,
      city: request.cf?.city,
    });

    const headers = new Headers(request.headers);
    for (const name of trusted) headers.delete(name);
    headers.set("X-Flag-Context", context);
    headers.set("X-Flags", (await enabledFlags(env, context)).join(","));
    return fetch(new Request(request, { headers }));
  },
};

/**
 * The keys of the flags that are on. If flagedge cannot be reached, the site works with none.
 * @param {Env} env
 * @param {string} context
 */
async function enabledFlags(env, context) {
  try {
    const answer = await fetch(`${env.FLAGEDGE_URL}/api/v1/features`, {
      headers: { "X-API-Key": env.FLAGEDGE_TOKEN, "X-Flag-Context": context },
      signal: AbortSignal.timeout(1000),
    });
    if (!answer.ok) throw new Error(`flagedge answered ${answer.status}`);
    /** @type {Record<string, { enabled: boolean }>} */
    const flags = await answer.json();
    return Object.keys(flags).filter((key) => flags[key].enabled);
  } catch (error) {
    console.error(error);
    return [];
  }
}

/**
 * A header cannot hold "München" as it is.
 * @param {object} value
 */
function base64url(value) {
  const bytes = new TextEncoder().encode(JSON.stringify(value));
  return btoa(String.fromCharCode(...bytes)).replaceAll("+", "-").replaceAll("/", "_");
}
