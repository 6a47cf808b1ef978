import { setTimeout as sleepMs } from 'node:timers/promises';
import { PacketSocket } from '../../control/switch/native/packet-socket.ts';
import type { BenchOptions, Figure, Row } from '../harness.ts';
import { auditBlocks, auditFigures, WARM_UP_SECONDS } from './audit.ts';
import { inNamespace } from './in-namespace.ts';
import { FIRST_PORT, manyFlows } from './product.ts';
import { hostFrame, startPair } from './veth-pair.ts';
import { offer, PROGRAMS, receivedBy, SWITCH_NAMES } from './veth-rig.ts';

/** The target; then less, for a machine whose BMv2 cannot meet it; then what the controller can do. */
const LOADS = [
  { kind: 'bmv2', flows: 1000, periodSeconds: 1, blocks: 15 },
  { kind: 'bmv2', flows: 100, periodSeconds: 1, blocks: 30 },
  { kind: 'bmv2', flows: 1000, periodSeconds: 10, blocks: 5 },
  { kind: 'embedded', flows: 1000, periodSeconds: 1, blocks: 15 },
] as const;
/** Enough for one in the delay batch and one outside it, so that each block takes all seven queries. */
const PACKETS_PER_BLOCK = 2;

async function* measure({ scale }: BenchOptions): AsyncIterable<Figure> {
  for (const { kind, flows, periodSeconds, blocks } of LOADS) {
    const pair = await startPair(
      {
        period: `${periodSeconds}s`,
        flows: manyFlows(flows, { marking: 'sfl', buckets: ['1ms', '10ms', '100ms'] }),
      },
      PROGRAMS[kind],
    );
    const audit = auditBlocks(pair, Date.now() + 1000 * WARM_UP_SECONDS);
    const frames = Array.from({ length: flows }, (_, index) => hostFrame(FIRST_PORT + index));
    const host = new PacketSocket('host', { frame(): void {} });
    const receivedBefore = receivedBy('sink');
    const seconds = WARM_UP_SECONDS + periodSeconds * blocks * scale;
    const rate = (flows * PACKETS_PER_BLOCK) / periodSeconds;
    await offer(host, (index) => frames[index % flows] as Buffer, rate, 1000 * seconds);
    host.close();
    // A flow is reported to its last packet once it has been at rest for a while.
    await sleepMs(1000);
    const arrived = receivedBy('sink') - receivedBefore;
    await pair.stop();
    const what = `${SWITCH_NAMES[kind]}, ${flows.toLocaleString('en')} flows in ${periodSeconds} s blocks`;
    // An overloaded switch drops some packets before it counts them, so only the arrivals are known.
    yield* auditFigures(what, audit, { sent: audit.sent, lost: audit.sent - arrived });
    yield {
      what: `${what}: results without delay or gaps`,
      unit: '',
      values: [audit.untimed],
      target: { atMost: 0 },
    };
  }
}

export const sflRow: Row = {
  name: 'sfl',
  title: 'Sfl flows between two switches, with all four messages',
  ...inNamespace(import.meta.url, measure),
};
