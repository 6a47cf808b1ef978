import { expect, test } from 'vitest';
import { PAIR } from '../support/networks.ts';
import { startSystem } from '../support/system.ts';

test('a slow flow counts every block beside a fast one, whose batch counts come round many times', async () => {
  const slow = Array.from(
    { length: 17 },
    (_, at) => `  slow${at}: { path: east, match: { protocol: udp, dstPort: ${5000 + at} }, period: 23s }`,
  );
  const system = await startSystem(`${PAIR}
flows:
  fast: { path: east, match: { protocol: udp, dstPort: 4000 }, period: 100ms }
${slow.join('\n')}
lab:
  traffic:
    - { from: h1, to: h2, dstPort: 4000, rate: 30 }
    - { from: h1, to: h2, dstPort: 5000, rate: 5 }
    - { from: h1, to: h2, dstPort: 5001, rate: 5 }
`);
  await system.run('200s');
  for (const flow of ['slow0', 'slow1']) {
    const whole = system.blocksOf(flow).slice(1);
    expect(whole.length).toBeGreaterThan(5);
    expect(whole.map(({ tx, rx }) => [tx?.packets, rx?.packets])).toEqual(whole.map(() => [5 * 23, 5 * 23]));
  }
  await system.finish();
  system.expectExact();
});
