import { lossRatioOf, sampleDelayNs, sampleJitterNs, typicalDelayNs } from '../analysis/alarms-figures.ts';
import type { BlockResult, FlowSummary, SessionView } from '../api/views.ts';
import type { LossInterval } from '../oam/results.ts';
import { type Column, show } from './table.ts';

export function figure<Row>(title: string, cell: Column<Row>['cell'], width = 8): Column<Row> {
  return { title, cell, width, figure: true };
}

function flowNote({ status, reason, worstHop, alarms }: FlowSummary): string {
  if (status !== 'ok') return reason ?? status;
  const where = worstHop ? `loss on ${worstHop.from} → ${worstHop.to}` : '';
  return alarms > 0 ? `ALARM ${where}` : where;
}

export const FLOW_COLUMNS: Column<FlowSummary>[] = [
  { title: 'FLOW', cell: ({ name }) => name },
  { title: 'PATH', cell: ({ path }) => path },
  figure('PKT/S', ({ packetsPerSecond }) => show.rate(packetsPerSecond), 5),
  figure('LOSS', ({ lossRatio }) => show.ratio(lossRatio), 6),
  figure('DELAY', ({ delayNs }) => show.ns(delayNs), 7),
  figure('±', ({ errorNs }) => show.ns(errorNs), 7),
  figure('JITTER', ({ jitterNs }) => show.ns(jitterNs), 7),
  figure('SENT', ({ txPackets }) => txPackets, 6),
  figure('LOST', ({ lostPackets }) => lostPackets, 4),
  { title: '', cell: flowNote },
];

const lossOf = (interval: LossInterval | null | undefined): string | null =>
  interval ? `${interval.lost}/${interval.sent}` : null;

export const SESSION_COLUMNS: Column<SessionView>[] = [
  { title: 'SESSION', cell: ({ name }) => name },
  { title: 'ON', cell: ({ link, path, flow }) => String(link ?? path ?? flow) },
  figure('DELAY', ({ state }) => show.ns(state.latest && sampleDelayNs(state.latest)), 7),
  figure('FORWARD', ({ state }) => show.ns(state.latest?.delay?.forwardNs), 7),
  figure('REVERSE', ({ state }) => show.ns(state.latest?.delay?.reverseNs), 7),
  figure('JITTER', ({ state }) => show.ns(state.latest && sampleJitterNs(state.latest)), 7),
  figure('LOST →', ({ state }) => lossOf(state.latest?.loss?.forward), 6),
  figure('LOST ←', ({ state }) => lossOf(state.latest?.loss?.reverse), 6),
  { title: '', cell: ({ state }) => (state.up === false ? `DOWN ${state.reason}` : '') },
];

export function lossByHop(hops: Pick<BlockResult['hops'][0], 'from' | 'to' | 'lost'>[]): string {
  return hops
    .flatMap(({ from, to, lost }) => (lost?.packets ? `${lost.packets} lost on ${from} → ${to}` : []))
    .join(', ');
}

function blockNote({ reason, blocks, hops }: BlockResult): string {
  return [blocks > 1 && `${blocks} blocks`, reason ?? lossByHop(hops)].filter(Boolean).join('; ');
}

export const BLOCK_COLUMNS: Column<BlockResult>[] = [
  { title: 'START', cell: ({ start }) => start, width: 24 },
  { title: 'FLOW', cell: ({ flow }) => flow, width: 12 },
  figure('SENT', ({ tx }) => tx?.packets ?? null),
  figure('LOST', ({ lost }) => lost?.packets ?? null, 6),
  figure('LOSS', (block) => show.ratio(lossRatioOf(block)), 7),
  figure('DELAY', ({ delay }) => show.ns(typicalDelayNs(delay))),
  figure('±', ({ delay }) => show.ns(delay.errorNs)),
  { title: '', cell: blockNote },
];
