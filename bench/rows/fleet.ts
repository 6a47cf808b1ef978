import { spawnSync } from 'node:child_process';
import { jetstreamManager } from '@nats-io/jetstream';
import { systemClock } from '../../control/base/clock.ts';
import { silentLog } from '../../control/base/log.ts';
import { Broker } from '../../control/fleet/broker.ts';
import { freeAddresses } from '../../lab/switches/bmv2.ts';
import type { BenchOptions, Figure, Row } from '../harness.ts';
import { WARM_UP_SECONDS } from './audit.ts';
import { auditLine, NODES, startLine, watchCosts } from './loaded-line.ts';
import { manyFlows, mplsPm, scratchFolder, startRun, Watched } from './product.ts';

const FLOWS = 4000;
const SECONDS = 40;

async function* measure({ scale }: BenchOptions): AsyncIterable<Figure> {
  const [nats = ''] = await freeAddresses(1);
  const listening = ['-a', '127.0.0.1', '-p', nats.split(':')[1] ?? ''];
  const server = new Watched('nats-server', ['-js', '-sd', scratchFolder(), ...listening, '-l', '/dev/null']);
  const broker = await Broker.connect({ nats, fleet: 'mpls-pm' }, systemClock, silentLog);
  const { streams } = await jetstreamManager(broker.connection);
  const storedOctets = async (): Promise<number> =>
    (await streams.info(broker.subjects.stream('reports').name)).state.bytes;
  const { lab, network } = await startLine({
    // BMv2 cannot keep this many flows sending, and an idle one costs less to report.
    kind: 'embedded',
    packetsPerSecond: 2 * FLOWS,
    period: '1s',
    flows: manyFlows(FLOWS, { hopByHop: true }),
  });
  const agents = NODES.map((node) => mplsPm('agent', node, '--nats', nats));
  try {
    const run = await startRun(network, '--nats', nats);
    const finish = auditLine(run, lab);
    await lab.startTraffic();
    await watchCosts([server], WARM_UP_SECONDS);
    const before = await storedOctets();
    const parts = [
      { name: 'An agent', watched: agents[0] as Watched, readings: FLOWS },
      { name: 'The broker', watched: server, readings: FLOWS * NODES.length },
      { name: 'The collector', watched: run.controller, readings: FLOWS * NODES.length },
    ];
    const costs = await watchCosts(
      parts.map(({ watched }) => watched),
      SECONDS * scale,
    );
    const octets = ((await storedOctets()) - before) / (FLOWS * NODES.length * SECONDS * scale);
    yield { what: 'Size in the stream', unit: 'octets a reading', values: [octets] };
    for (const [index, { name, watched, readings }] of parts.entries()) {
      const values = costs[index]?.cores.map((cores) => (1e6 * cores) / readings) ?? [];
      yield { what: `${name}: CPU`, unit: 'µs a reading', values };
      yield { what: `${name}: peak memory`, unit: 'MB', values: [watched.megabytes('peak')] };
    }
    yield* await finish('4,000 flows');
  } finally {
    await Promise.all([...agents.map((agent) => agent.stop()), lab.stop(), broker.close()]);
    await server.stop();
  }
}

export const fleetRow: Row = {
  name: 'fleet',
  title: 'The cost of a reading over NATS: three agents and a collector, with 4,000 busy hop-by-hop flows',
  obstacle: () => (spawnSync('nats-server', ['-v']).error ? 'nats-server is not on the PATH' : null),
  run: measure,
};
