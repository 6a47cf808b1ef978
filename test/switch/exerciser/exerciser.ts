import { readFileSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { createProgram, P4RuntimeClient, parseP4Info } from '../../../control/p4runtime/index.ts';
import { type LabSwitch, type LabSwitchOptions, startLabSwitch } from '../../../lab/lab-switch.ts';

const generated = (name: string) => readFileSync(new URL(`generated/${name}`, import.meta.url));

export const exerciser = createProgram(
  parseP4Info(generated('exerciser.p4info.json').toString()),
  generated('exerciser.json'),
);

export const Op = { arithmetic: 1, lookUp: 2, stack: 3, state: 4, grow: 5, punt: 6, echo: 7 };

/** Longer than any test, so that only the tests of deadlines meet one. */
export const PATIENT = { deviceId: 1, program: exerciser, timeoutNs: 120_000_000_000n };

type Bits = [value: bigint | number, width: number];

export function pack(...fields: Bits[]): Buffer {
  const bits = fields.map(([value, width]) => BigInt(value).toString(2).padStart(width, '0')).join('');
  return Buffer.from((bits.match(/.{8}/g) ?? []).map((octet) => Number.parseInt(octet, 2)));
}

export function unpack(bytes: Buffer, widths: number[]): bigint[] {
  const bits = [...bytes].map((octet) => octet.toString(2).padStart(8, '0')).join('');
  let end = 0;
  return widths.map((width) => {
    end += width;
    return BigInt(`0b${bits.slice(end - width, end)}`);
  });
}

export async function startEmpty(options: Omit<LabSwitchOptions, 'deviceId'>) {
  const device = await startLabSwitch({ deviceId: 1, ...options });
  onTestFinished(() => device.stop());
  return device;
}

export async function connect(device: Pick<LabSwitch, 'dial'>, options = {}) {
  const client = await P4RuntimeClient.connect(device.dial(), { ...PATIENT, ...options });
  onTestFinished(() => client.close());
  return client;
}

export function nextFrame(device: Pick<LabSwitch, 'onFrame'>) {
  return new Promise<{ port: number; frame: Buffer }>((resolve) => {
    const stop = device.onFrame((port, frame) => {
      stop();
      resolve({ port, frame });
    });
  });
}

/** A switch that runs the exerciser until the test ends. */
export async function startExerciser(options: Omit<LabSwitchOptions, 'deviceId'>) {
  const device = await startEmpty(options);
  const client = await connect(device, { clock: options.clock });
  await client.loadProgram();
  await device.dataPlaneReady();
  const exchange = async (frame: Buffer) => {
    const reply = nextFrame(device);
    device.send(1, frame);
    return (await reply).frame;
  };
  return { device, client, exchange };
}
