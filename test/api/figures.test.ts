import { expect, test } from 'vitest';
import { blockAt } from '../support/results.ts';
import { startServed } from '../support/service.ts';
import { viewsOf } from '../support/views.ts';
import { NETWORK } from './network.ts';

test('a total above 2⁵³ is not rounded in the summary, the flow or the table', async () => {
  const served = await startServed(NETWORK.replace('flows:', 'flows:\n  big: { path: west }'));
  served.service.store.record([0, 1, 2].map((second) => blockAt(second, { flow: 'big', sent: 2 ** 52 + 1 })));
  const { summary, flows, row } = await viewsOf(served);
  expect([summary.big.txPackets, flows.big.state.totals.txPackets]).toEqual(
    Array(2).fill('13510798882111491'),
  );
  expect(row('big')).toContain(' 13510798882111491 ');
});

test("a session's one-way delays come with their bound, and one that is below it is not called zero", async () => {
  const served = await startServed(NETWORK);
  await served.system.run('3s');
  const { row, metrics, sessions } = await viewsOf(served);
  // The link takes 2 ms one way and nothing the other.
  expect(row('core')).toMatch(/^core p1:2 2 ms 2 ms < \S+ µs \S+ µs /);
  const [, boundSeconds] = Object.entries(metrics).find(([name]) =>
    name.startsWith('session_delay_error_seconds'),
  );
  expect(boundSeconds).toBe(sessions.core.state.latest.delay.errorNs / 1e9);
});
