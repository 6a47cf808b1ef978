import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleepMs } from 'node:timers/promises';
import type { BlockResult } from '../../control/model/block-results.ts';
import { PacketSocket } from '../../control/switch/native/packet-socket.ts';
import { decodeLabelStack, partsOfStack } from '../../control/wire/index.ts';
import { type CaptureRecord, captureRecords } from '../../lab/capture/records.ts';
import type { BenchOptions, Figure, Row } from '../harness.ts';
import { inNamespace } from './in-namespace.ts';
import { scratchFolder } from './product.ts';
import { hostFrame, startPair } from './veth-pair.ts';
import { offer, PROGRAMS } from './veth-rig.ts';

const PERIOD_MS = 200;
const PACKETS_PER_SECOND = 200;
const DURATION_MS = 40_000;
const ETHERNET_OCTETS = 14;

/** Its last four octets number it. */
function numberedFrame(number: number): Buffer {
  const content = Buffer.alloc(32);
  content.writeUInt32BE(number, content.length - 4);
  return hostFrame(5004, content);
}

const numberOf = ({ bytes }: CaptureRecord): number => bytes.readUInt32BE(bytes.length - 4);

/** By block: how long after reaching the ingress its D-marked packet reached the egress, as the kernel saw it. */
function capturedDelaysNs(file: string): Map<number, number> {
  const records = [...captureRecords(readFileSync(file))];
  const ofType = (type: number): CaptureRecord[] =>
    records.filter(({ bytes }) => bytes.readUInt16BE(12) === type);
  const enteredNs = new Map(ofType(0x0800).map((record) => [numberOf(record), record.timeNs]));
  const delays = new Map<number, number>();
  for (const record of ofType(0x8847)) {
    const fromNs = enteredNs.get(numberOf(record));
    const { flowIds } = partsOfStack(decodeLabelStack(record.bytes.subarray(ETHERNET_OCTETS)).stack);
    if (fromNs === undefined || !flowIds[0]?.delay) continue;
    delays.set(Math.floor(Number(fromNs) / 1e6 / PERIOD_MS), Number(record.timeNs - fromNs));
  }
  return delays;
}

async function* compare(how: string, program: string[], scale: number): AsyncIterable<Figure> {
  const pair = await startPair({ period: `${PERIOD_MS}ms`, flows: { all: { path: 'east' } } }, program);
  const results: BlockResult[] = [];
  pair.results.on('block', (result) => results.push(result));
  const file = join(scratchFolder(), 'ports.pcapng');
  const dumpcap = spawn('dumpcap', ['-q', '-i', 'a1', '-i', 'b2', '-w', file]);
  await once(dumpcap.stderr, 'data');
  const host = new PacketSocket('host', { frame(): void {} });
  await offer(host, numberedFrame, PACKETS_PER_SECOND, DURATION_MS * scale);
  host.close();
  // dumpcap takes packets from the kernel in batches, a quarter of a second apart.
  await sleepMs(1000);
  dumpcap.kill();
  await Promise.all([once(dumpcap, 'close'), pair.stop()]);

  const captured = capturedDelaysNs(file);
  const blocks = results.flatMap(({ block, delay: { markedNs, errorNs } }) => {
    const trueNs = captured.get(block);
    if (markedNs === null || errorNs === null || trueNs === undefined) return [];
    return [{ delay: trueNs / 1000, error: Math.abs(markedNs - trueNs) / 1000, bound: errorNs / 1000 }];
  });
  if (blocks.length === 0) throw new Error('no block had both a marked delay and a captured one');
  const outside = blocks.filter(({ error, bound }) => error > bound).length;
  yield { what: `${how}: captured delay`, unit: 'µs', values: blocks.map(({ delay }) => delay) };
  yield {
    what: `${how}: error`,
    unit: 'µs',
    values: blocks.map(({ error }) => error),
    target: { atMost: 100 },
  };
  yield { what: `${how}: reported bound`, unit: 'µs', values: blocks.map(({ bound }) => bound) };
  yield {
    what: `${how}: errors outside their bound`,
    unit: 'blocks',
    values: [outside],
    target: { atMost: 0 },
  };
}

/** BMv2 stamps a packet when its thread gets to it, so a wait for the CPU is an error that no switch can know of. */
async function* measure({ scale }: BenchOptions): AsyncIterable<Figure> {
  yield* compare('Ordinary priority', PROGRAMS.bmv2, scale);
  yield* compare('Real-time priority', ['chrt', '--fifo', '10', ...PROGRAMS.bmv2], scale);
}

export const oneWayRow: Row = {
  name: 'one-way',
  title: 'One-way delay between two BMv2 switches, against a capture of their ports',
  ...inNamespace(import.meta.url, measure),
};
