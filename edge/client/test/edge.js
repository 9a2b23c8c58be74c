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
    this.process = spawn(process.env.FLAGEDGE_BINARY, args, { env: { HOME: this.dir }, stdio: ["ignore", "ignore", "pipe"] });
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

  async kill() {
    if (this.process.kill("SIGKILL")) await once(this.process, "exit");
  }
}

/** Its `calls` are the bodies that name a flag. It passes no event stream. `intercept` may answer instead of the edge. */
export async function startProxy(t, edge) {
  const proxy = { calls: [], intercept: undefined };
  const server = createServer(async (incoming, response) => {
    if (incoming.method !== "POST") return response.writeHead(404).end();
    const body = Buffer.concat(await incoming.toArray());
    if (JSON.parse(body).keys.length > 0) proxy.calls.push(JSON.parse(body));
    if (proxy.intercept) return proxy.intercept(response);
    request(edge.url + incoming.url, { method: "POST", headers: incoming.headers }, (answer) => {
      answer.pipe(response.writeHead(answer.statusCode, answer.headers));
    })
      .on("error", () => response.writeHead(502).end())
      .end(body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  proxy.url = `http://127.0.0.1:${server.address().port}`;
  return proxy;
}

let domains = 0;

/** Gives an OpenFeature client of the provider, whose `seen` lists its events since it became ready. */
export async function clientOf(t, provider) {
  const domain = `test-${++domains}`;
  t.after(() => provider.onClose?.());
  await OpenFeature.setProviderAndWait(domain, provider);
  const client = OpenFeature.getClient(domain);
  client.seen = [];
  for (const event of ["READY", "STALE", "CONFIGURATION_CHANGED"]) {
    client.addHandler(`PROVIDER_${event}`, () => client.seen.push(event));
  }
  client.seen.length = 0;
  return client;
}

/** Moves the provider's clock by hand, so that a slow machine does not age its answers. */
export function stopClock(t) {
  const clock = { now: Math.ceil(performance.now()) };
  t.mock.method(performance, "now", () => clock.now);
  return clock;
}
