import { systemClock } from '../../control/base/clock.ts';
import { InputError } from '../../control/base/errors.ts';
import { silentLog } from '../../control/base/log.ts';
import type { Forwarding } from '../../control/model/forwarding.ts';
import { P4RuntimeClient } from '../../control/p4runtime/index.ts';
import { openPipeline } from '../../control/targets/pipeline/open.ts';
import { DROP_REASONS, type DropReason, type Pipeline } from '../../control/targets/pipeline/pipeline.ts';
import { V1MODEL_LIMITS } from '../../control/targets/v1model/limits.ts';
import { v1modelTarget } from '../../control/targets/v1model/target.ts';
import { type LabSwitch, type LabSwitchOptions, startLabSwitch } from '../switches/lab-switch.ts';
import { ethernet, ipv4 } from './layers.ts';
import { packet } from './packet.ts';
import { PacketTester, type Sentinel } from './tester.ts';

export type Drops = Partial<Record<DropReason, number>>;

/** One switch that runs the v1model program, with the means to program it, send to it and read it. */
export interface SwitchUnderTest {
  client: P4RuntimeClient;
  pipeline: Pipeline;
  tester: PacketTester;
  /** The drops, by reason, since this was last asked. */
  newDrops(): Promise<Drops>;
  stop(): Promise<void>;
}

/** The last four ports: one for each of BMv2's egress threads. */
const SENTINEL_PORTS = [3, 2, 1, 0].map((fromEnd) => V1MODEL_LIMITS.maxPort - fromEnd);
const SENTINEL_VRF = V1MODEL_LIMITS.vrfs - 1;
const SENTINEL_MAC = '02:00:00:00:ff:ff';

const sentinelAddress = (index: number): string => `198.51.100.${index + 1}`;
const sentinelInterface = (index: number): number => V1MODEL_LIMITS.interfaces - index;

const SENTINELS = SENTINEL_PORTS.map((port, index): Sentinel => {
  const address = sentinelAddress(index);
  const frame = packet(
    ethernet({ src: SENTINEL_MAC, dst: SENTINEL_MAC }),
    ipv4({ src: address, dst: address }),
  );
  return { inPort: port, outPort: port, frame: frame.bytes };
});

/** Adds the interfaces and routes that the tester's sentinels need. Install no forwarding without them. */
export function withSentinels(forwarding: Forwarding): Forwarding {
  const taken = forwarding.interfaces.find(({ port }) => SENTINEL_PORTS.includes(port));
  if (taken) {
    throw new InputError(
      `Packet tests keep ports ${SENTINEL_PORTS.join(', ')} for their sentinels; move what is on port ${taken.port}.`,
    );
  }
  const common = { mac: SENTINEL_MAC, peerMac: SENTINEL_MAC, mpls: false, boundary: true, vrf: SENTINEL_VRF };
  const interfaces = SENTINEL_PORTS.map((port, index) => ({ id: sentinelInterface(index), port, ...common }));
  const routes = interfaces.map(({ id }, index) => ({
    vrf: SENTINEL_VRF,
    prefix: `${sentinelAddress(index)}/32`,
    to: { interface: id },
  }));
  return {
    ...forwarding,
    interfaces: [...forwarding.interfaces, ...interfaces],
    routes: [...forwarding.routes, ...routes],
  };
}

async function attach(
  device: LabSwitch,
  options: Omit<LabSwitchOptions, 'deviceId'>,
): Promise<SwitchUnderTest> {
  const { clock = systemClock, tickNs } = options;
  const target = v1modelTarget(tickNs === undefined ? {} : { tickNs: BigInt(tickNs) });
  const { deviceId } = device;
  const client = await P4RuntimeClient.connect(device.dial(), { deviceId, program: target.program(), clock });
  await client.ensureProgram();
  await device.dataPlaneReady();
  const pipeline = await openPipeline({ client, target, clock, log: silentLog });
  const tester = new PacketTester(device, { sentinels: SENTINELS });
  let drops = await pipeline.readDrops();

  return {
    client,
    pipeline,
    tester,

    async newDrops(): Promise<Drops> {
      await tester.settle();
      const before = drops;
      drops = await pipeline.readDrops();
      const added = DROP_REASONS.map((reason) => [reason, Number(drops[reason] - before[reason])] as const);
      return Object.fromEntries(added.filter(([, count]) => count > 0));
    },

    stop(): Promise<void> {
      client.close();
      return device.stop();
    },
  };
}

/** Starts a switch and loads the program. Its tables are empty. */
export async function startSwitchUnderTest(
  options: Omit<LabSwitchOptions, 'deviceId'>,
): Promise<SwitchUnderTest> {
  const device = await startLabSwitch({ deviceId: 1, inMemory: options.kind === 'embedded', ...options });
  try {
    return await attach(device, options);
  } catch (error) {
    await device.stop();
    throw error;
  }
}
