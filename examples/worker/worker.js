// A Cloudflare-style worker. It asks an edge for the visitor's flags, as flagedge's docs/clients.md describes, passes
// them to the origin, and caches the origin's pages by their values.

/**
 * @typedef {object} Env
 * @property {string} FLAGEDGE_URL
 * @property {string} [FLAGEDGE_TOKEN]
 * @property {string} [FLAGEDGE_FLAGS] The keys of the flags that the origin needs, with commas between them.
 * @property {string} [FLAGEDGE_TIMEOUT_MS]
 */
/**
 * One flag's answer. An unknown key has an empty version and no fallback.
 * @typedef {object} Answer
 * @property {unknown} value
 * @property {string} version
 * @property {number} revision
 * @property {number} stoppedAt
 * @property {number} liftedAt
 * @property {{ value: unknown } | null} fallback
 */

// Whatever stands behind the worker trusts these, so a visitor must never supply them.
const trusted = /^(x[-_](flags|flag[-_]context|user[-_]id|tenant[-_]id|plan|app[-_]version)|baggage)$/;
// A request with any other cookie may be signed in, and never gets a shared page. Add your analytics cookies here.
const anonymousCookies = ["visitor"];

export default {
  /**
   * @param {Request & { cf?: { country?: string, regionCode?: string, city?: string } }} request
   * @param {Env} env
   * @param {{ waitUntil(work: Promise<unknown>): void }} execution
   */
  async fetch(request, env, execution) {
    const keys = env.FLAGEDGE_FLAGS?.match(/[^\s,]+/g);
    if (!keys) throw new Error("set FLAGEDGE_FLAGS to the keys of the flags that the origin needs");
    // The prefix keeps a made-up cookie from matching a real user's overrides.
    const visitor = /(?:^|;\s*)visitor=([\w-]{1,200})/.exec(request.headers.get("Cookie") ?? "")?.[1];
    // Cloudflare drops CF-IPCountry on the way to other origins, so the location goes in the context.
    const context = base64url({
      targetingKey: visitor && `visitor-${visitor}`,
      country: request.cf?.country,
      region: request.cf?.regionCode,
      city: request.cf?.city,
    });
    const answers = await ask(env, keys, context).catch(console.error);
    const flags = keys.flatMap((key) => headerPart(key, serve(key, context, answers?.[key]))).join(",");

    const cached = isAnonymous(request) ? await cacheEntry(request.url, flags) : undefined;
    const hit = await cached?.read();
    if (hit) return forBrowser(hit);

    const headers = new Headers([...request.headers].filter(([name]) => !trusted.test(name)));
    headers.set("X-Flag-Context", context);
    headers.set("X-Flags", flags);
    const response = await fetch(new Request(request, { headers }));
    if (!isShareable(response)) return response;
    if (cached) execution.waitUntil(cached.fill().catch(console.error));
    return forBrowser(response);
  },
};

/** @type {Map<string, Answer>} The newest answer for each flag, whoever it was for. */
const seen = new Map();
/** @type {Map<string, Answer>} Recent answers by flag and context, oldest first, for when the edge is away. */
const lastAnswers = new Map();
const mostLastAnswers = 10_000;

/**
 * @param {Env} env
 * @param {string[]} keys
 * @param {string} context
 * @returns {Promise<Record<string, Answer>>}
 */
async function ask(env, keys, context) {
  const route = `/api/v1/features?versions&keys=${keys.map(encodeURIComponent).join(",")}`;
  const response = await fetch(env.FLAGEDGE_URL.replace(/\/+$/, "") + route, {
    headers: { "X-Flag-Context": context, ...(env.FLAGEDGE_TOKEN && { "X-API-Key": env.FLAGEDGE_TOKEN }) },
    // A redirect would take the token elsewhere.
    redirect: "manual",
    signal: AbortSignal.timeout(Number(env.FLAGEDGE_TIMEOUT_MS ?? 1000)),
  });
  const { status } = response;
  const body = await response.json().catch(() => null);
  if (status === 200 && keys.every((key) => isAnswer(body?.[key]))) return body;
  const isEdgesError = /^[A-Z][A-Z0-9_]*$/.test(body?.error) && "message" in body;
  if (status >= 400 && status < 500 && status !== 408 && status !== 429 && isEdgesError) {
    throw new Error(`the edge refused the request: ${status} ${JSON.stringify(body)}`);
  }
  throw new Error(`the edge did not answer: status ${status}, and no answer in the body`);
}

/** @param {Answer | undefined} answer */
function isAnswer(answer) {
  const numbers = [answer?.revision, answer?.stoppedAt, answer?.liftedAt];
  return typeof answer?.version === "string" && numbers.every(Number.isInteger);
}

/**
 * Gives the value to serve, or false for a flag that is not known.
 * @param {string} key
 * @param {string} context
 * @param {Answer | undefined} answer
 */
function serve(key, context, answer) {
  if (answer && isNewer(answer, seen.get(key))) seen.set(key, answer);
  const latest = seen.get(key);
  const id = `${key} ${context}`;
  const current = [answer, lastAnswers.get(id)].find((one) => one?.version === latest?.version);
  lastAnswers.delete(id);
  if (current) lastAnswers.set(id, current);
  if (lastAnswers.size > mostLastAnswers) {
    const [oldest] = lastAnswers.keys();
    lastAnswers.delete(oldest);
  }
  return (current ?? latest?.fallback)?.value ?? false;
}

/**
 * @param {Answer} answer
 * @param {Answer | undefined} latest
 */
function isNewer(answer, latest) {
  if (!latest) return answer.version !== "";
  const isLaterStop = answer.stoppedAt > Math.max(latest.stoppedAt, latest.liftedAt);
  const dropsStop = answer.stoppedAt < latest.stoppedAt && answer.liftedAt <= latest.stoppedAt;
  return isLaterStop || (answer.revision >= latest.revision && !dropsStop);
}

/**
 * Writes a true flag as KEY, and any other but a false one as KEY=VALUE, percent-encoded.
 * @param {string} key
 * @param {unknown} value
 */
function headerPart(key, value) {
  if (typeof value === "boolean") return value ? [key] : [];
  return [`${key}=${encodeURIComponent(typeof value === "string" ? value : JSON.stringify(value))}`];
}

/**
 * The shared copy of a page, for everyone who has these flags.
 * @param {string} url
 * @param {string} flags
 */
async function cacheEntry(url, flags) {
  const cache = await caches.open("flagedge");
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(JSON.stringify([url, flags])));
  const hex = Array.from(new Uint8Array(digest), (byte) => byte.toString(16).padStart(2, "0")).join("");
  const key = new URL(`/${hex}`, url).href;
  return {
    read: () => cache.match(key).catch(console.error),
    // The origin is asked again with only what is in the key. So the copy cannot hold anything of the visitor's, and
    // no header of theirs can poison it.
    async fill() {
      const page = await fetch(url, { headers: { "X-Flags": flags }, redirect: "manual", cache: "no-store" });
      await (isShareable(page) ? cache.put(key, page) : page.body?.cancel());
    },
  };
}

/** @param {Request} request */
function isAnonymous({ method, headers }) {
  const cookies = headers.get("Cookie")?.match(/[^;,\s][^;,]*/g) ?? [];
  return method === "GET" &&
    !["Authorization", "Range", "Upgrade"].some((name) => headers.has(name)) &&
    cookies.every((cookie) => anonymousCookies.includes(cookie.split("=")[0]));
}

/** @param {Response} response */
function isShareable({ status, headers }) {
  const control = headers.get("Cache-Control") ?? "";
  const lifetime = /\bs-maxage=(\d+)/i.exec(control) ?? /\bmax-age=(\d+)/i.exec(control);
  const varies = headers.get("Vary")?.toLowerCase().match(/[^,\s]+/g) ?? [];
  return status === 200 &&
    Number(lifetime?.[1]) > 0 &&
    !/\b(private|no-store|no-cache)\b/i.test(control) &&
    !headers.has("Set-Cookie") &&
    varies.every((name) => name === "accept-encoding" || name === "x-flags");
}

/**
 * Caches beyond the worker cannot see the flags, so they must not keep a page that a kill would change.
 * @param {Response} response
 */
function forBrowser(response) {
  if (!/^text\/html/i.test(response.headers.get("Content-Type") ?? "")) return response;
  const page = new Response(response.body, response);
  page.headers.set("Cache-Control", "private, no-cache");
  page.headers.delete("ETag");
  page.headers.delete("Last-Modified");
  return page;
}

/**
 * A header cannot hold "München" as it is.
 * @param {object} value
 */
function base64url(value) {
  const bytes = new TextEncoder().encode(JSON.stringify(value));
  return btoa(String.fromCharCode(...bytes)).replaceAll("+", "-").replaceAll("/", "_");
}
