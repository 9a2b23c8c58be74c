// The types that the package's files share.
import type { JsonValue } from "@openfeature/server-sdk";

/** What a flag serves. */
export interface Served {
  enabled: boolean;
  value: JsonValue;
  variant: string | null;
}

/** What a check gives. A fallback has no source. */
export interface Result extends Served {
  source?: string;
  ruleId?: string;
  reason?: string;
  version: string;
}

/** One flag in the edge's answer. */
export interface Flag extends Result {
  revision: number;
  stoppedAt: number;
  liftedAt: number;
  fallback: Served | null;
}

/** When a call was sent. Calls are numbered too, because a worker's clock stands still between its requests. */
export interface Sent {
  number: number;
  time: number;
}

export interface Answer {
  flag: Flag;
  sent: Sent;
  bytes: number;
}

/** Where the edge is, and how to ask it. */
export interface Endpoint {
  origin: string;
  /** The path before each route, with no slash at its end. */
  prefix: string;
  socketPath?: string;
  headers: Record<string, string>;
  timeoutMs: number;
  /** When a transport gives up. A check has an earlier deadline of its own. */
  abandonMs: number;
}

export interface Head {
  status: number;
  /** It takes a name in lower case. */
  header(name: string): string | undefined;
}

/** What the edge, or a proxy, answered. */
export interface Reply {
  head: Head;
  text: string;
}

export type Body = string | Uint8Array<ArrayBuffer>;

export interface StreamListener {
  onEvent(data: string): void;
  onLost(): void;
}

export interface Transport {
  /** False in a worker, whose calls and timers are dropped along with the request that made them. */
  outlivesRequests: boolean;
  post(path: string, body: Body, idempotencyKey?: string): Promise<Reply>;
  /** Calls back once the other checks that are being made at this time have run. */
  defer(callback: () => void): void;
  watch?(path: string, listener: StreamListener): { close(): void };
  /** Frees the connections, each once its call has ended. A later call opens a new one. */
  close?(): void;
}

export interface ResponseListener {
  onHead(head: Head): void;
  onData(data: Buffer): void;
  /** It is called once, with no error if the response is whole. */
  onEnd(error?: Error): void;
}

export interface SocketModules {
  net: Pick<typeof import("node:net"), "connect" | "isIP">;
  tls: Pick<typeof import("node:tls"), "connect">;
}
