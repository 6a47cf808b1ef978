import { expect, it } from 'vitest';
import { Deliveries } from '../../control/agent/reading/deliveries.ts';
import { MILLISECOND_NS, sleep } from '../../control/base/clock.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';

it('lets one read go before the readings that are waiting, but not a second', async () => {
  const clock = new VirtualClock();
  const deliveries = new Deliveries(clock);
  const order: string[] = [];
  const block = async (name: string) => {
    await deliveries.during(async () => {
      await sleep(clock, MILLISECOND_NS);
      order.push(`read ${name}`);
    });
    const deliver = ({ length }) => order.push(`${length} of ${name}`);
    void deliveries.add(new Array(300).fill({}), deliver, new AbortController().signal);
  };
  await clock.run(block('a').then(() => block('b').then(() => block('c'))));
  await clock.advance(MILLISECOND_NS);

  expect(order.indexOf('read b')).toBeLessThan(order.indexOf('44 of a'));
  expect(order.indexOf('read c')).toBeGreaterThan(order.indexOf('44 of a'));
  expect(order.filter((step) => step.includes(' of ')).join()).toBe(
    ['a', 'b', 'c'].flatMap((name) => [64, 64, 64, 64, 44].map((count) => `${count} of ${name}`)).join(),
  );
});
