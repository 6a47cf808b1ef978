/** What sessions report. These objects go out as JSON unchanged, and unknown is null. */

/** Which series a result belongs to. A session has one for each segment list and entropy label. */
export interface SeriesName {
  session: string;
  segmentList: string | null;
  entropyLabel: number | null;
}

export interface DelayFigures {
  /** There and back, without the time spent in the responder. */
  twoWayNs: number | null;
  roundTripNs: number | null;
  forwardNs: number | null;
  reverseNs: number | null;
  /** Bounds the error of `forwardNs` and `reverseNs`, which are null when the responder's clock is unknown. */
  errorNs: number | null;
  /** One-way delay less that of the previous query (RFC 5481 §4.1). */
  forwardIpdvNs: number | null;
  reverseIpdvNs: number | null;
  /** One-way delay less the lowest of the last minute or two (RFC 5481 §4.2). */
  forwardPdvNs: number | null;
  reversePdvNs: number | null;
}

/** One direction, since the last interval reported for it. Intervals never overlap, so they can be summed. */
export interface LossInterval {
  sent: number;
  received: number;
  lost: number;
  /** The rates are null when the timestamps are not times. */
  durationNs: number | null;
  offeredPerSecond: number | null;
  deliveredPerSecond: number | null;
}

export interface LossFigures {
  unit: 'packets' | 'octets';
  mode: 'direct' | 'inferred';
  /** Null on the first response, and while missing packets may still turn up. In loopback, the whole circle. */
  forward: LossInterval | null;
  reverse: LossInterval | null;
}

/** What one response told. */
export interface SampleResult extends SeriesName {
  type: 'sample';
  /** ISO 8601. */
  time: string;
  /** `unmeasurable` may still carry the figures that its reason does not touch. */
  status: 'ok' | 'unmeasurable';
  reason: string | null;
  /** Queries sent and responses received so far. `queries` is null at a receiver. */
  queries: number | null;
  responses: number;
  delay: DelayFigures | null;
  loss: LossFigures | null;
}

/**
 * `suspended`: too many queries went unanswered (RFC 6374 §6). `timed-out`: none was answered for the
 * SessionResponseTimeout. `failed`: an error response ended the session. All three are tried again slowly,
 * unless the session has a `count`: then each series ends with `finished`, `timed-out` or `failed`.
 */
export type SessionState = 'starting' | 'up' | 'suspended' | 'timed-out' | 'failed' | 'finished';

/** A change of state. */
export interface SessionStatus extends SeriesName {
  type: 'session';
  time: string;
  state: SessionState;
  reason: string | null;
  /** Nothing more will come from this series. */
  final: boolean;
  /** How many series this segment list has: more than one in a sweep. */
  series: number;
  queries: number;
  responses: number;
  /** As agreed with the responder. */
  intervalNs: number;
}

export type SessionEvent = SampleResult | SessionStatus;

/** What a node did with the messages that reached it, since its agent started. */
export interface OamCounters {
  queriesSent: number;
  responsesReceived: number;
  queriesAnswered: number;
  errorsSent: number;
  rateLimited: number;
  /** Malformed beyond answering, of a disabled type, or with nowhere to go. */
  discarded: number;
}
