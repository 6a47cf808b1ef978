import type { BlockResult } from '../../control/model/block-results.ts';

/** The start of an hour, and of the virtual clock. */
export const START_MS = 1_800_000_000_000;

interface Figures {
  flow?: string;
  sent?: number;
  /** For the hops a → b and b → c. */
  lost?: [number, number];
  delayNs?: [number, number];
}

/** The result of the given second of a hop-by-hop flow whose packets have 100 octets. */
export function blockAt(second: number, figures: Figures = {}): BlockResult {
  const { flow = 'voice', sent = 100, lost = [0, 0], delayNs = [1000, 2000] } = figures;
  const count = (packets) => ({ packets, octets: 100 * packets });
  const delay = (ns, lostPackets) => ({ markedNs: ns, meanNs: lostPackets ? null : ns, errorNs: 50 });
  const allLost = lost[0] + lost[1];
  const buckets = [
    { upToNs: 1000, count: 1 },
    { upToNs: null, count: 2 },
  ];
  return {
    type: 'block',
    flow,
    block: START_MS / 1000 + second,
    blocks: 1,
    start: new Date(START_MS + 1000 * second).toISOString(),
    periodNs: 1e9,
    status: 'ok',
    reason: null,
    tx: count(sent),
    rx: count(sent - allLost),
    lost: count(allLost),
    delay: delay(delayNs[0] + delayNs[1], allLost),
    gaps: { count: 3, sumNs: 9000, minNs: 500 + second, maxNs: 5000 + second, stddevNs: 7, buckets },
    hops: [
      { from: 'a', to: 'b', tx: count(sent), lost: count(lost[0]), delay: delay(delayNs[0], lost[0]) },
      {
        from: 'b',
        to: 'c',
        tx: count(sent - lost[0]),
        lost: count(lost[1]),
        delay: delay(delayNs[1], lost[1]),
      },
    ],
  };
}

export function unmeasurableAt(second: number): BlockResult {
  const unknown = { tx: null, rx: null, lost: null, gaps: null, hops: [] };
  const delay = { markedNs: null, meanNs: null, errorNs: null };
  return { ...blockAt(second), ...unknown, delay, status: 'unmeasurable', reason: 'b restarted' };
}
