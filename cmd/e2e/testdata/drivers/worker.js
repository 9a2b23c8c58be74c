// Serves the example worker to the table of scenarios. See driverRequest in drivers_test.go.
import worker from "../../../../examples/worker/worker.js";

export default {
  async fetch(request, { ORIGIN }, execution) {
    const { url, token, timeoutMs, defaults, user } = await request.json();
    const keys = Object.keys(defaults);
    const env = {
      FLAGEDGE_URL: url,
      FLAGEDGE_TOKEN: token,
      FLAGEDGE_FLAGS: keys.join(),
      FLAGEDGE_TIMEOUT_MS: String(timeoutMs),
    };
    const page = await worker.fetch(new Request(ORIGIN, { headers: { Cookie: `visitor=${user}` } }), env, execution);
    const values = Object.fromEntries(keys.map((key) => [key, false]));
    for (const part of /^X-Flags: (\S*)/m.exec(await page.text())?.[1].match(/[^,]+/g) ?? []) {
      const [key, value] = part.split("=");
      values[key] = value ?? true;
    }
    return Response.json(values);
  },
};
