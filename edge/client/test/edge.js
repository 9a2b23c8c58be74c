// A real edge for a test, and a proxy that records what it is asked. `go test ./edge/client` sets the variables.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { createServer, request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { OpenFeature } from "@openfeature/server-sdk";

export async function eventually(what, holds) {
  for (const end = Date.now() + 30_000; !(await holds()); await sleep(5)) {
    if (Date.now() > end) throw new Error(`gave up waiting for ${what}`);
  }
}

export class Edge {
  static async start(t, flags, { args = [], socket = false } = {}) {
    const dir = mkdtempSync(join(tmpdir(), "edge"));
    const address = socket ? `unix:${join(dir, "socket")}` : "127.0.0.1:0";
    const edge = Object.assign(new Edge(), { dir, args, address, file: join(dir, "flags.json") });
    t.after(async () => {
      await edge.kill();
      rmSync(dir, { recursive: true });
    });
    edge.write({ flags });
    await edge.run();
    return edge;
  }

  async run() {
    const args = ["serve", "--upstream", this.file, "--listen", this.address, ...this.args];
    const options = { env: { HOME: this.dir }, stdio: ["ignore", "ignore", "pipe"] };
    this.process = spawn(process.env.FLAGEDGE_BINARY, args, options);
    for await (const line of createInterface({ input: this.process.stderr })) {
      const address = /"msg":"listening","address":"([^"]+)"/.exec(line)?.[1];
      if (!address) continue;
      if (address.startsWith("127.")) this.address = address;
      this.url = address.startsWith("127.") ? `http://${address}` : this.address;
      break;
    }
    this.process.stderr.resume();
  }

  write(document) {
    writeFileSync(`${this.file}.new`, typeof document === "string" ? document : JSON.stringify(document));
    renameSync(`${this.file}.new`, this.file);
  }

  /** Returns once the edge serves the document. It asks in a way that is not counted. */
  async load(document) {
    this.revision = (this.revision ?? 100) + 1;
    this.write({ ...document, revision: this.revision });
    await eventually("the document", async () => {
      const answer = await fetch(`${this.url}/api/v1/features/evaluate`, { method: "POST", body: '{"keys":[]}' });
      await answer.text();
      return answer.headers.get("x-flagedge-revision") === String(this.revision);
    });
  }

  async text(path) {
    return (await fetch(this.url + path)).text();
  }

  /** The errors that were reported for users who have the flag. */
  async errorsOf(flag) {
    const line = new RegExp(`^flagedge_outcome_errors_total{enabled="true",flag="${flag}"} (\\d+)$`, "m");
    return Number(line.exec(await this.text("/metrics"))?.[1]);
  }

  shows(path, text) {
    return eventually(text, async () => (await this.text(path)).includes(text));
  }

  async kill() {
    if (this.process.kill("SIGKILL")) await once(this.process, "exit");
  }
}

/**
 * Its `calls` are the checks that name a flag, and its `lists` those of outcomes. It asks its `edges` in turn, unless
 * `intercept` answers instead. It passes the event stream only if it is told to.
 */
export async function startProxy(t, edge, { streams = false } = {}) {
  const proxy = { calls: [], lists: [], edges: [edge], intercept: undefined };
  let turn = 0;
  const server = createServer(async (incoming, response) => {
    const body = Buffer.concat(await incoming.toArray());
    const forward = (onAnswer = (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers))) => {
      const { url } = proxy.edges[turn++ % proxy.edges.length];
      request(url + incoming.url, { method: incoming.method, headers: incoming.headers }, onAnswer)
        .on("error", () => response.writeHead(502).end())
        .end(body);
    };
    if (incoming.method !== "POST") return streams ? forward() : response.writeHead(404).end();
    const parsed = JSON.parse(body);
    if (Array.isArray(parsed)) proxy.lists.push({ id: incoming.headers["idempotency-key"], body: String(body) });
    else if (parsed.keys.length > 0) proxy.calls.push(parsed);
    return proxy.intercept ? proxy.intercept(response, forward) : forward();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  proxy.url = `http://127.0.0.1:${server.address().port}`;
  return proxy;
}

let domains = 0;

/**
 * Gives an OpenFeature client of the provider. Its `seen` lists its events since it became ready, and its `changes` the
 * flagsChanged of each.
 */
export async function clientOf(t, provider) {
  const domain = `test-${++domains}`;
  t.after(() => provider.onClose?.());
  await OpenFeature.setProviderAndWait(domain, provider);
  const client = Object.assign(OpenFeature.getClient(domain), { domain, seen: [], changes: [] });
  for (const event of ["READY", "STALE", "ERROR", "CONFIGURATION_CHANGED"]) {
    client.addHandler(`PROVIDER_${event}`, () => client.seen.push(event));
  }
  client.addHandler("PROVIDER_CONFIGURATION_CHANGED", ({ flagsChanged }) => client.changes.push(flagsChanged));
  client.seen.length = 0;
  // The provider reports nothing until the timer that follows its start.
  await sleep(1);
  return client;
}

/** A boolean check's value, and its error code or else its reason. */
export async function brief(client, key, defaultValue, context) {
  const { value, reason, errorCode } = await client.getBooleanDetails(key, defaultValue, context);
  return `${value} ${errorCode ?? reason}`;
}

/** Moves the provider's clock by hand, so that a slow machine does not age its answers. */
export function stopClock(t) {
  const clock = { now: Math.ceil(performance.now()) };
  t.mock.method(performance, "now", () => clock.now);
  return clock;
}
