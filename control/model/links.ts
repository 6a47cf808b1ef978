/** What flows and sessions show of each link. */
import type { Hop } from './block-results.ts';
import type { Overdue } from './overdue.ts';

/** One direction of a link over the last few blocks; `forward` runs from `a` to `b`. */
export interface LinkFigures {
  packets: number | null;
  lostPackets: number | null;
  lossRatio: number | null;
  delayNs: number | null;
  errorNs: number | null;
  sources: ('sessions' | 'flows')[];
  overdue: Overdue | null;
  alarms: number;
}

/** GET /v1/links: TE metrics for one direction of a link, as last advertised (RFC 8570). */
export interface LinkView extends Hop {
  fromPort: number;
  toPort: number;
  /** Counts advertisements, so a poller can tell a new one. */
  sequence: number;
  advertisedAt: string | null;
  trigger: 'first' | 'periodic' | 'accelerated' | null;
  delay: { averageUs: number; anomalous: boolean } | null;
  minMaxDelay: { minUs: number; maxUs: number; anomalous: boolean } | null;
  delayVariation: { averageUs: number } | null;
  loss: { percent: number; anomalous: boolean } | null;
  overdue: Overdue | null;
  /** The sub-TLVs, one after another, in hexadecimal. */
  subTlvs: { isis: string; ospf: string };
}
