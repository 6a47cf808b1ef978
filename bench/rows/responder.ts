import { setTimeout as sleepMs } from 'node:timers/promises';
import { PacketSocket } from '../../control/switch/native/packet-socket.ts';
import {
  blankMessage,
  CHANNEL_TYPE,
  decodeAch,
  decodeLabelStack,
  decodeMessage,
  decodeTimestamp,
  encodeMessage,
  GAL,
  ResponseCode,
  TimestampFormat,
} from '../../control/wire/index.ts';
import { ach, ethernet, mpls, packet, payload } from '../../lab/ptf/index.ts';
import { type BenchOptions, type Figure, quantile, type Row } from '../harness.ts';
import { inNamespace } from './in-namespace.ts';
import { manyFlows } from './product.ts';
import { startPair } from './veth-pair.ts';
import { offer } from './veth-rig.ts';

const TARGET_RATE = 5000;
/** The first leaves the machine some CPU, so its latency is the controller's own. */
const OFFERED_RATES = [1000, 5500];
const SESSIONS = 50;
const TRIAL_MS = 4000;
const REPEATS = 5;
const ETHERNET_OCTETS = 14;

const QUERIES = Array.from({ length: SESSIONS }, (_, sessionId) => {
  const query = encodeMessage({ ...blankMessage('delay', { sessionId }), qtf: TimestampFormat.ptp });
  const addresses = { src: '02:00:00:00:00:01', dst: '02:00:00:00:00:02' };
  return packet(ethernet(addresses), mpls(GAL, { ttl: 1 }), ach(CHANNEL_TYPE.delay), payload(query)).bytes;
});

/** T3 − T2 of a successful response, both stamped by the switch. */
function residenceMs(frame: Uint8Array): number | null {
  const { message } = decodeAch(decodeLabelStack(frame.subarray(ETHERNET_OCTETS)).payload);
  const response = decodeMessage('delay', message);
  if (response.type !== 'delay' || response.controlCode !== ResponseCode.success) return null;
  const [sent, , , received] = response.timestamps.map((field) =>
    Number(decodeTimestamp(TimestampFormat.ptp, field, BigInt(Date.now()) * 1_000_000n)),
  );
  return ((sent as number) - (received as number)) / 1e6;
}

/** For each trial, how long each answered query spent in the responder. */
async function trialsAt(queriesPerSecond: number, trialMs: number): Promise<number[][]> {
  const trials: number[][] = [];
  const peer = new PacketSocket('peer', {
    frame(frame: Uint8Array): void {
      const ms = residenceMs(frame);
      if (ms !== null) trials.at(-1)?.push(ms);
    },
  });
  while (trials.length <= REPEATS) {
    trials.push([]);
    await offer(peer, (sent) => QUERIES[sent % SESSIONS] as Buffer, queriesPerSecond, trialMs);
    await sleepMs(500);
  }
  peer.close();
  // The first trial warms up the JavaScript compiler.
  return trials.slice(1);
}

async function* measure({ scale }: BenchOptions): AsyncIterable<Figure> {
  for (const flows of [0, 10_000]) {
    const pair = await startPair({ flows: manyFlows(flows, {}) });
    for (const rate of OFFERED_RATES) {
      const trials = await trialsAt(rate, TRIAL_MS * scale);
      const what = `${flows.toLocaleString('en')} flows, offered ${rate.toLocaleString('en')}`;
      yield {
        what: `${what}: answered`,
        unit: 'queries/s',
        values: trials.map(({ length }) => (1000 * length) / (TRIAL_MS * scale)),
        ...(rate > TARGET_RATE && { target: { atLeast: TARGET_RATE } }),
      };
      for (const [name, fraction] of Object.entries({ median: 0.5, '99th percentile': 0.99, worst: 1 })) {
        const values = trials.map((trial) => quantile(trial, fraction));
        yield { what: `${what}: ${name} time in the responder`, unit: 'ms', values };
      }
    }
    await pair.stop();
  }
}

export const responderRow: Row = {
  name: 'responder',
  title: 'The responder on BMv2, offered delay queries over veth',
  ...inNamespace(import.meta.url, measure),
};
