import { randomBytes } from 'node:crypto';
import { DeliverPolicy } from '@nats-io/jetstream';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { systemClock } from '../../control/base/clock.ts';
import { silentLog } from '../../control/base/log.ts';
import { Broker } from '../../control/fleet/broker.ts';
import { startNats, whyNoNats } from './nats-server.ts';

describe.skipIf(whyNoNats)(`the broker${whyNoNats ? ` (skipped: ${whyNoNats})` : ''}`, () => {
  it('keeps delivering a large network, message after message', { timeout: 25_000 }, async () => {
    const { options, env } = await startNats();
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
    const settings = { nats: options[1], natsCa: options[3], fleet: 'test' };
    const broker = await Broker.connect(settings, systemClock, silentLog);
    onTestFinished(async () => {
      vi.unstubAllEnvs();
      await broker.close();
    });
    await broker.ensureStreams();
    const sizes = Array.from({ length: 700 }, (_, index) => 500 + 40 * index);
    const received: number[] = [];
    const all = new Promise<void>((resolve) => {
      const begin = async () => ({ deliver_policy: DeliverPolicy.All });
      void broker.follow('reports', begin, async ({ data }) => {
        if (received.push(data.length) === sizes.length) resolve();
      });
    });
    for (const size of sizes)
      await broker.streams.publish(broker.subjects.reports(1, 'p1'), randomBytes(size));
    await all;
    expect(received).toEqual(sizes);
  });
});
