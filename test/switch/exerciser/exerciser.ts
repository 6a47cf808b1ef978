import { onTestFinished } from 'vitest';
import { P4RuntimeClient } from '../../../control/p4runtime/index.ts';
import { type LabSwitch, type LabSwitchOptions, startLabSwitch } from '../../../lab/switches/lab-switch.ts';

import { PATIENT } from './program.ts';

export * from './program.ts';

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
