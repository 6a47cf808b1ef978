import type { Clock } from '../../base/clock.ts';
import type { Log } from '../../base/log.ts';
import type { Interface } from '../../model/forwarding.ts';
import type { P4RuntimeClient, PacketIn } from '../../p4runtime/index.ts';
import type { Target } from '../target.ts';
import { Requests } from './cpu-requests.ts';
import { Installer } from './installer.ts';
import { DROP_REASONS, type DropReason, type GachIn, type NewFlow, type Pipeline } from './pipeline.ts';

export interface PipelineOptions {
  /** Primary on a switch that runs the target's program. */
  client: P4RuntimeClient;
  target: Target;
  clock: Clock;
  log: Log;
}

export class NoCpuPortError extends Error {
  override readonly name: string = 'NoCpuPortError';
}

const CPU_PORT_PROBES = 6;

/** Reads the switch's tables back, and checks that its CPU port works. No forwarding is changed. */
export async function openPipeline(options: PipelineOptions): Promise<Pipeline> {
  const { client, target, clock } = options;
  const installer = new Installer(client, target, clock);
  await installer.readBack();
  await installer.openCpuPort();
  const pipeline = assemble(options, installer);
  try {
    for (let probes = 0; probes < CPU_PORT_PROBES; probes++) {
      if (await pipeline.readTicks()) return pipeline;
      // A switch that has gone or hung fails here instead, and is not blamed for its flags.
      await client.readCookie();
      if (!client.isPrimary) throw new Error(`another controller has taken over ${client.address}`);
    }
    throw new NoCpuPortError(
      `the switch at ${client.address} answers nothing that is sent to its CPU port; ${target.cpu.advice}`,
    );
  } catch (error) {
    pipeline.close();
    throw error;
  }
}

function assemble({ client, target, clock, log }: PipelineOptions, installer: Installer): Pipeline {
  const { cpu } = target;
  const requests = new Requests((packet) => client.sendPacket(packet), clock);
  const cellReader = cpu.cellReader();
  const listeners = new Set<(packet: GachIn) => void>();
  const reportedTicks: bigint[] = [];
  let links = new Map<number, Interface>();

  const receive = (packet: PacketIn): void => {
    const id = cpu.replyId(packet);
    if (id !== null) {
      requests.receive(id, packet);
      return;
    }
    const gach = cpu.decodeGach(packet);
    if (gach) for (const listener of listeners) listener(gach);
  };
  const close = (): void => {
    client.off('packet', receive).off('close', close);
    requests.close();
    listeners.clear();
  };
  client.on('packet', receive).on('close', close);

  return {
    target,
    close,
    setColours: (states) => installer.setColours(states),
    colours: () => installer.colours(),
    setBuckets: (point, boundsNs) => installer.setBuckets(point, boundsNs),
    readCells: (cells, { seal, urgent }) =>
      cellReader.read(urgent ? requests.urgent : requests.bulk, cells, seal),

    install(forwarding, options) {
      links = new Map(forwarding.interfaces.filter(({ mpls }) => mpls).map((link) => [link.port, link]));
      return installer.install(forwarding, options?.upTo ?? 'prune');
    },

    async readTicks() {
      const sentNs = clock.monotonicNs();
      const ticks = await cpu.readTicks(requests.probe);
      return ticks === null ? null : { ticks, sentNs, receivedNs: clock.monotonicNs() };
    },

    async readDrops() {
      const counts = await client.readCounter('drops');
      // The program's reason 0 is "not dropped".
      const pairs = DROP_REASONS.map((reason, index) => [reason, counts[index + 1]?.packets ?? 0n]);
      return Object.fromEntries(pairs) as Record<DropReason, bigint>;
    },

    async readNewFlows() {
      return (await cpu.readDiscoverySlots(requests.bulk)).filter((flow, slot): flow is NewFlow => {
        if (!flow || flow.ticks === reportedTicks[slot]) return false;
        reportedTicks[slot] = flow.ticks;
        return true;
      });
    },

    sendGach(packet) {
      const by = packet.port === undefined ? undefined : links.get(packet.port);
      if (by || packet.port === undefined) client.sendPacket(cpu.encodeGach(packet, by));
      else
        log.debug(`not sending a G-ACh packet to port ${packet.port} of ${client.address}: it has no link`);
    },

    onGach(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
  };
}
