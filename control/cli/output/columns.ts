import { lossRatioOf, sampleJitterNs, typicalDelayNs } from '../../analysis/figures.ts';
import { describeOverdue } from '../../analysis/overdue.ts';
import type { BlockResult } from '../../model/block-results.ts';
import type { IntervalView } from '../../model/intervals.ts';
import type { LossInterval } from '../../model/session-results.ts';
import type { FlowSummary, SessionView } from '../../model/views.ts';
import { type Column, show } from './table.ts';

export function figure<Row>(title: string, cell: Column<Row>['cell'], width = 8): Column<Row> {
  return { title, cell, width, figure: true };
}

function flowNote({ status, reason, worstHop, alarms }: FlowSummary): string {
  const where = worstHop ? `loss on ${worstHop.from} → ${worstHop.to}` : '';
  const state = [status === 'overdue' ? 'OVERDUE' : status, reason].filter(Boolean).join(': ');
  return [alarms > 0 && 'ALARM', status === 'ok' ? where : state].filter(Boolean).join(' ');
}

export const FLOW_COLUMNS: Column<FlowSummary>[] = [
  { title: 'FLOW', cell: ({ name }) => name },
  { title: 'PATH', cell: ({ path }) => path },
  figure('PKT/S', ({ packetsPerSecond }) => show.rate(packetsPerSecond), 5),
  figure('LOSS', ({ lossRatio }) => show.ratio(lossRatio), 6),
  figure('DELAY', ({ delayNs, errorNs }) => show.delay(delayNs, errorNs), 7),
  figure('±', ({ errorNs }) => show.ns(errorNs), 7),
  figure('JITTER', ({ jitterNs }) => show.ns(jitterNs), 7),
  figure('SENT', ({ txPackets }) => txPackets, 6),
  figure('LOST', ({ lostPackets }) => lostPackets, 4),
  { title: '', cell: flowNote },
];

const lossOf = (interval: LossInterval | null | undefined): string | null =>
  interval ? `${interval.lost}/${interval.sent}` : null;

function sessionNote({ state: { up, reason, overdue, latest } }: SessionView): string {
  if (overdue) return `OVERDUE: ${describeOverdue(overdue)}`;
  if (up === false) return `DOWN ${reason}`;
  return latest?.reason ? `unmeasurable: ${latest.reason}` : '';
}

const oneWay = ({ state: { latest } }: SessionView, direction: 'forwardNs' | 'reverseNs'): string | null =>
  show.delay(latest?.delay?.[direction], latest?.delay?.errorNs);

export const SESSION_COLUMNS: Column<SessionView>[] = [
  { title: 'SESSION', cell: ({ name }) => name },
  { title: 'ON', cell: ({ link, path, flow }) => String(link ?? path ?? flow) },
  figure(
    'DELAY',
    ({ state: { latest } }) => show.ns(latest?.delay?.twoWayNs ?? latest?.delay?.roundTripNs),
    7,
  ),
  figure('FORWARD', (session) => oneWay(session, 'forwardNs'), 7),
  figure('REVERSE', (session) => oneWay(session, 'reverseNs'), 7),
  figure('±', ({ state }) => show.ns(state.latest?.delay?.errorNs), 7),
  figure('JITTER', ({ state }) => show.ns(state.latest && sampleJitterNs(state.latest)), 7),
  figure('LOST →', ({ state }) => lossOf(state.latest?.loss?.forward), 6),
  figure('LOST ←', ({ state }) => lossOf(state.latest?.loss?.reverse), 6),
  { title: '', cell: sessionNote },
];

export function lossByHop(hops: Omit<IntervalView['hops'][0], 'delay'>[]): string {
  return hops
    .flatMap(({ from, to, lost, lostAtLeast }) => {
      const hop = `on ${from} → ${to}`;
      if (lost) return lost.packets ? `${lost.packets} lost ${hop}` : [];
      return lostAtLeast ? `at least ${lostAtLeast} lost ${hop}` : `unknown ${hop}`;
    })
    .join(', ');
}

function blockNote({ reason, blocks, tx, hops }: BlockResult): string {
  const note = reason ?? (tx?.packets === 0 ? 'idle' : lossByHop(hops));
  return [blocks > 1 && `${blocks} blocks`, note].filter(Boolean).join('; ');
}

export const BLOCK_COLUMNS: Column<BlockResult>[] = [
  { title: 'START', cell: ({ start }) => start, width: 24 },
  { title: 'FLOW', cell: ({ flow }) => flow, width: 12 },
  figure('SENT', ({ tx }) => tx?.packets ?? null),
  figure('LOST', ({ lost }) => lost?.packets ?? null, 6),
  figure('LOSS', (block) => show.ratio(lossRatioOf(block)), 7),
  figure('DELAY', ({ delay }) => show.delay(typicalDelayNs(delay), delay.errorNs)),
  figure('±', ({ delay }) => show.ns(delay.errorNs)),
  { title: '', cell: blockNote },
];
