import { expect, test } from 'vitest';
import { LINE } from '../support/networks.ts';
import { startServed } from '../support/service.ts';
import { viewsOf } from '../support/views.ts';

test("a link's loss is a flow's count of every packet, not a session's count of a few queries", async () => {
  const served = await startServed(`${LINE}
flows:
  voice: { path: east, match: { protocol: udp, dstPort: 5004 }, hopByHop: true }
sessions:
  core: { link: "p1:2", measure: loss-delay, mode: inferred }
lab:
  impair: [{ from: p1, to: pe2, loss: 3% }]
  traffic: [{ from: h1, to: h2, dstPort: 5004, rate: 300 }]
`);
  await served.system.run('35s');
  for (let look = 0; look < 5; look++) {
    await served.system.run('2s');
    const { links, metrics, te } = await viewsOf(served);
    const ratios = [
      links['p1>pe2'].lossRatio,
      metrics['link_loss_ratio{from="p1",port="2",to="pe2"}'],
      te['p1>pe2'].loss.percent / 100,
    ];
    for (const ratio of ratios) expect(Math.abs(ratio - 0.03)).toBeLessThan(0.015);
    // Nothing but the queries crosses the other way.
    expect(links['pe2>p1']).toMatchObject({ lossRatio: 0, sources: ['sessions'] });
  }
});
