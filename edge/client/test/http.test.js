import assert from "node:assert/strict";
import { once } from "node:events";
import net from "node:net";
import { test } from "node:test";
import tls from "node:tls";
import { endpointOf } from "../src/options.cjs";
import { ResponseReader } from "../src/response-reader.cjs";
import { SocketTransport } from "../src/transport-node.cjs";
import { timeoutMs } from "./fixture.js";

const ok = "HTTP/1.1 200 OK\r\n";
const chunked = `${ok}Transfer-Encoding: chunked\r\n\r\n`;

function read(text, pieceBytes) {
  const got = { status: 0, body: "", isDone: false };
  const reader = new ResponseReader({
    onHead: (head) => (got.status = head.status),
    onData: (data) => (got.body += data.toString("latin1")),
  });
  for (let at = 0; at < text.length; at += pieceBytes) {
    got.isDone = reader.push(Buffer.from(text.slice(at, at + pieceBytes), "latin1"));
  }
  return `${got.status} ${JSON.stringify(got.body)} ${got.isDone ? (reader.keepsAlive ? "reuse" : "close") : "more"}`;
}

test("a response is read alike wherever it is cut", () => {
  for (const [text, expected] of [
    [`${ok}CONTENT-LENGTH:4 \r\nX: y\r\n\r\na\r\nb`, '200 "a\\r\\nb" reuse'],
    [`${ok}X-Content-Length: 9\r\nContent-Length: 0\r\n\r\n`, '200 "" reuse'],
    [`${ok}Content-Length: 5\r\n\r\nab`, '200 "ab" more'],
    [`${ok}Content-Length: 1\r\n\r\nab`, '200 "a" close'],
    [`${ok}Connection: Close\r\nContent-Length: 1\r\n\r\na`, '200 "a" close'],
    ["HTTP/1.0 404\r\nContent-Length: 1\r\n\r\na", '404 "a" close'],
    [`${ok}\r\nuntil the end`, '200 "until the end" more'],
    ["HTTP/1.1 103 Early Hints\r\nLink: x\r\n\r\nHTTP/1.1 204 No Content\r\n\r\n", '204 "" reuse'],
    [`${chunked}2;x=y\r\nab\r\nA\r\n0123456789\r\n0\r\nTrailer: z\r\n\r\n`, '200 "ab0123456789" reuse'],
    [`${chunked}2\r\nab\r\n`, '200 "ab" more'],
  ]) {
    for (let pieceBytes = 1; pieceBytes <= text.length; pieceBytes++) assert.equal(read(text, pieceBytes), expected);
  }
});

test("what is not HTTP is refused", () => {
  for (const [text, message] of [
    ["-ERR unknown command\r\n\r\n", /not HTTP/],
    [`${ok}Content-Length: -1\r\n\r\n`, /Content-Length/],
    [`${chunked}2\r\nabc\r\n`, /bad chunk/],
    [`${chunked}x\r\n`, /bad chunk/],
    [ok + "x".repeat(70_000), /too long/],
  ]) {
    assert.throws(() => read(text, 1000), message);
  }
});

/** Gives a transport to a server that calls `answer` with each request's socket, number and body. */
async function transportTo(t, answer, options) {
  const sockets = [];
  let requests = 0;
  const server = net.createServer((socket) => {
    sockets.push(socket);
    socket.on("data", (data) => answer(socket, ++requests, String(data).split("\r\n\r\n")[1]));
    socket.on("error", () => socket.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const url = `http://127.0.0.1:${server.address().port}`;
  const transport = new SocketTransport(endpointOf({ url, timeoutMs, ...options }), { net, tls });
  return { sockets, post: async (body) => (await transport.post("/", body)).text };
}

const echo = (socket, _, body) => socket.write(`${ok}Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`);

test("connections are bounded and reused, and each call gets its own answer", async (t) => {
  const { sockets, post } = await transportTo(t, echo);
  const bodies = Array.from({ length: 500 }, (_, n) => `é${n}`);
  assert.deepEqual(await Promise.all(bodies.map(post)), bodies);
  assert.equal(sockets.length, 128);
});

test("a call is made again only if a reused connection closes with no answer", async (t) => {
  const steps = [
    echo,
    (socket) => socket.destroy(),
    echo,
    (socket) => socket.end(`${ok}Content-Length: 9\r\n\r\nshort`),
    (socket) => socket.end(`${ok}\r\nuntil the end`),
    (socket) => socket.destroy(),
  ];
  const { post } = await transportTo(t, (socket, number, body) => steps[number - 1](socket, number, body));
  assert.equal(await post("one"), "one");
  assert.equal(await post("two"), "two");
  await assert.rejects(post("three"), /closed/);
  assert.equal(await post("four"), "until the end");
  await assert.rejects(post("five"), /closed|ECONNRESET/);
});

test("a call that is given up loses its connection, so its answer cannot reach the next", async (t) => {
  const { sockets, post } = await transportTo(t, () => {}, { timeoutMs: 50 });
  await assert.rejects(post("late"), /within 100 ms/);
  await assert.rejects(post("next"), /within 100 ms/);
  assert.equal(sockets.length, 2);
});
