import { createHash } from 'node:crypto';
import { larger } from '../base/bigints.ts';
import { MILLISECOND_NS, SECOND_NS } from '../base/clock.ts';
import { FIRST_FLOW_SESSION_ID, type SessionEntry } from '../config/schema/sessions.ts';
import { durationNs } from '../config/units.ts';
import type { SeriesName } from '../model/session-results.ts';
import type { OamPlan, OamRoute, Peer, SessionPlan } from '../plan/oam-plan.ts';
import type { CombinedMessage, DelayMessage, LossMessage } from '../wire/index.ts';
import type { LossLimits } from './figures/loss.ts';

/** The messages of RFC 6374 itself. */
export type SessionMessage = LossMessage | DelayMessage | CombinedMessage;

/** One RFC 6374 session on the wire, with every default filled in. */
export interface Series {
  name: SeriesName;
  /** How many series its segment list has. */
  siblings: number;
  id: number;
  type: SessionMessage['type'];
  entry: SessionEntry;
  route: OamRoute;
  ttl?: number;
  returnLabels?: number[];
  response: NonNullable<SessionEntry['response']>;
  intervalNs: bigint;
  timeoutNs: bigint;
  retryNs: bigint;
  suspendAfter: number;
  limits: LossLimits;
  peer: Peer;
}

export const DEFAULT_LIMITS: LossLimits = { reorderWindowNs: 100n * MILLISECOND_NS };

const FIRST_SWEPT_LABEL = 1024;
const SUSPEND_AFTER_NS = 2n * SECOND_NS;

const durationOr = (text: string | undefined, fallbackNs: bigint): bigint =>
  text === undefined ? fallbackNs : durationNs(text);

function typeOf({ measure = 'delay', mode, loopback }: SessionEntry): Series['type'] {
  return measure === 'delay' ? measure : `${mode ?? (loopback ? 'inferred' : 'direct')}-${measure}`;
}

function limitsOf({ entry, multipath }: SessionPlan): LossLimits {
  return {
    multipath,
    reorderWindowNs: durationOr(entry.reorderWindow, DEFAULT_LIMITS.reorderWindowNs),
    maxIntervalNs: entry.maxLmInterval === undefined ? undefined : durationNs(entry.maxLmInterval),
    maxLoss: entry.maxLmIntervalLoss === undefined ? undefined : BigInt(entry.maxLmIntervalLoss),
  };
}

function entropyLabelsOf({ entropyLabels, sweep }: SessionEntry): (number | null)[] {
  return entropyLabels ?? (sweep ? Array.from({ length: sweep }, (_, at) => FIRST_SWEPT_LABEL + at) : [null]);
}

/** Both ends derive the same identifier, so a receiver can name a session that asks for no response. */
function firstIdOf({ name, segmentList, entry }: SessionPlan): number {
  const digest = createHash('sha256')
    .update(JSON.stringify([name, segmentList]))
    .digest();
  return entry.id ?? digest.readUInt32BE(0) % FIRST_FLOW_SESSION_ID;
}

const responseOf = ({ entry, bidirectional, returnLabels }: SessionPlan): Series['response'] =>
  entry.response ?? (bidirectional || returnLabels ? 'in-band' : 'udp');

/** Whether any of a node's queries ask for a response over UDP. */
export function needsUdp({ sessions, queriedFlows }: OamPlan): boolean {
  return (
    sessions.some((session) => responseOf(session) === 'udp') ||
    queriedFlows.some((flow) => !flow.bidirectional)
  );
}

/** One series for each session and entropy label. One whose identifier is taken gets the next free one. */
export function seriesOf(sessions: readonly SessionPlan[], taken = new Set<number>()): Series[] {
  return sessions.flatMap((session) => {
    const { entry, routes, peer, ttl, returnLabels } = session;
    const intervalNs = durationOr(entry.interval, SECOND_NS);
    const entropyLabels = entropyLabelsOf(entry);
    let id = firstIdOf(session);
    return entropyLabels.map((entropyLabel, index): Series => {
      while (taken.has(id)) id = (id + 1) % FIRST_FLOW_SESSION_ID;
      taken.add(id);
      return {
        name: { session: session.name, segmentList: session.segmentList, entropyLabel },
        siblings: entropyLabels.length,
        id,
        type: typeOf(entry),
        entry,
        // A receiver's plan need not say how the querier sends.
        route: routes[index % routes.length] ?? { port: 0, labels: [] },
        ttl,
        returnLabels,
        response: responseOf(session),
        intervalNs,
        timeoutNs: durationOr(entry.timeout, larger(5n * SECOND_NS, 5n * intervalNs)),
        // RFC 7876 §5 takes one packet in three seconds to be harmless.
        retryNs: durationOr(entry.retry, larger(3n * SECOND_NS, intervalNs)),
        suspendAfter: entry.suspendAfter ?? Math.max(10, Number(SUSPEND_AFTER_NS / intervalNs)),
        limits: limitsOf(session),
        peer,
      };
    });
  });
}
