import { setTimeout as sleepMs } from 'node:timers/promises';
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
import { PacketSocket } from '../../lab/native/packet-socket.ts';
import { ach, ethernet, mpls, packet, payload } from '../../lab/ptf/index.ts';
import { type BenchOptions, type Figure, quantile, type Row } from '../harness.ts';
import { inNamespace } from './in-namespace.ts';
import { manyFlows } from './product.ts';
import { startPair } from './veth-pair.ts';
import { offer } from './veth-rig.ts';

const QUERIES_PER_SECOND = 5000;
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

async function* measure({ scale }: BenchOptions): AsyncIterable<Figure> {
  for (const flows of [0, 10_000]) {
    const pair = await startPair({ flows: manyFlows(flows, {}) });
    let times: number[] = [];
    const peer = new PacketSocket('peer', {
      frame(frame: Uint8Array): void {
        const ms = residenceMs(frame);
        if (ms !== null) times.push(ms);
      },
    });
    const trials: number[][] = [];
    for (let trial = 0; trial <= REPEATS; trial++) {
      times = [];
      await offer(peer, (sent) => QUERIES[sent % SESSIONS] as Buffer, QUERIES_PER_SECOND, TRIAL_MS * scale);
      await sleepMs(500);
      // The first trial warms up the JavaScript compiler.
      if (trial > 0) trials.push(times);
    }
    peer.close();
    await pair.stop();
    const beside = flows > 0 ? 'Reading 10,000 flows' : 'No flows';
    yield {
      what: `${beside}: answered`,
      unit: 'queries/s',
      values: trials.map(({ length }) => (1000 * length) / (TRIAL_MS * scale)),
      target: { atLeast: QUERIES_PER_SECOND },
    };
    for (const [name, fraction] of Object.entries({ median: 0.5, '99th percentile': 0.99, worst: 1 })) {
      const values = trials.map((trial) => quantile(trial, fraction));
      yield { what: `${beside}: ${name} time in the responder`, unit: 'ms', values };
    }
  }
}

export const responderRow: Row = {
  name: 'responder',
  title: 'The responder on BMv2, offered 5,000 delay queries a second over veth',
  ...inNamespace(import.meta.url, measure),
};
