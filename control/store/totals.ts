import type { Exact } from '../base/exact.ts';
import type { BlockResult } from '../model/block-results.ts';

/** Sums over a flow's measurable blocks. The store keeps these, so a change here needs a migration. */
export interface FlowTotals {
  readonly flow: string;
  readonly txPackets: bigint;
  readonly lostPackets: bigint;
  /** Null once a block has had none, as when the far end counts only packets. */
  readonly txOctets: bigint | null;
  readonly lostOctets: bigint | null;
  /** Only the hops that lost packets. */
  readonly lostByHop: readonly HopLoss[];
}

interface HopLoss {
  readonly from: string;
  readonly to: string;
  readonly packets: bigint;
}

export function emptyTotals(flow: string): FlowTotals {
  return { flow, txPackets: 0n, lostPackets: 0n, txOctets: 0n, lostOctets: 0n, lostByHop: [] };
}

/** What was lost while a transit node could not be read. */
export function lostOnUnknownHop({ lostPackets, lostByHop }: FlowTotals): bigint {
  return lostByHop.reduce((rest, { packets }) => rest - packets, lostPackets);
}

function plus(sum: bigint | null, more: Exact | null): bigint | null {
  return sum === null || more === null ? null : sum + BigInt(more);
}

function withHops(sums: readonly HopLoss[], hops: BlockResult['hops']): HopLoss[] {
  const all = [...sums];
  for (const { from, to, lost } of hops) {
    if (!lost?.packets) continue;
    const at = all.findIndex((hop) => hop.from === from && hop.to === to);
    all[at < 0 ? all.length : at] = { from, to, packets: (all[at]?.packets ?? 0n) + BigInt(lost.packets) };
  }
  return all;
}

/** Returns `totals` itself if the block adds nothing. */
export function withBlock(totals: FlowTotals, { tx, lost, hops }: BlockResult): FlowTotals {
  if (!tx?.packets || !lost) return totals;
  return {
    flow: totals.flow,
    txPackets: totals.txPackets + BigInt(tx.packets),
    lostPackets: totals.lostPackets + BigInt(lost.packets),
    txOctets: plus(totals.txOctets, tx.octets),
    lostOctets: plus(totals.lostOctets, lost.octets),
    lostByHop: lost.packets > 0 ? withHops(totals.lostByHop, hops) : totals.lostByHop,
  };
}
