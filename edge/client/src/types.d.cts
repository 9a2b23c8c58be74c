import type {
  EvaluationContext,
  JsonValue,
  OpenFeatureEventEmitter,
  Provider,
  ResolutionDetails,
  TrackingEventDetails,
} from "@openfeature/server-sdk";

export interface FlagedgeOptions {
  /** The edge's address, with any path prefix, or `unix:PATH`. The default is `http://127.0.0.1:8016`. */
  url?: string;
  /** The edge's token, if it needs one. */
  token?: string;
  /** The longest that a check waits for the edge, in milliseconds. The default is 500. */
  timeoutMs?: number;
}

/** Asks a flagedge edge once for each context, and falls back to its last answers when the edge is away. */
export class FlagedgeProvider implements Provider {
  constructor(options?: FlagedgeOptions);
  readonly metadata: { readonly name: string };
  readonly runsOn: "server";
  readonly events: OpenFeatureEventEmitter;
  initialize(): Promise<void>;
  onClose(): Promise<void>;
  /**
   * Reports an outcome for the flag that the event is named after. With no details, the context has met the feature.
   * The details may have `conversions` or `errors`, and a `value` counts as a conversion.
   */
  track(key: string, context?: EvaluationContext, details?: TrackingEventDetails): void;
  /** Sends the outcomes that are waiting. A worker passes this to `waitUntil`. */
  flush(): Promise<void>;
  resolveBooleanEvaluation(
    key: string,
    defaultValue: boolean,
    context: EvaluationContext,
  ): Promise<ResolutionDetails<boolean>>;
  resolveStringEvaluation(
    key: string,
    defaultValue: string,
    context: EvaluationContext,
  ): Promise<ResolutionDetails<string>>;
  resolveNumberEvaluation(
    key: string,
    defaultValue: number,
    context: EvaluationContext,
  ): Promise<ResolutionDetails<number>>;
  resolveObjectEvaluation<T extends JsonValue>(
    key: string,
    defaultValue: T,
    context: EvaluationContext,
  ): Promise<ResolutionDetails<T>>;
}
