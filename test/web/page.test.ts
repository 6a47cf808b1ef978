import { expect, onTestFinished, test } from 'vitest';
import { startApi } from '../../control/api/server.ts';
import { silentLog } from '../../control/base/log.ts';
import { parseNetwork } from '../../control/controller/planning.ts';
import { startService } from '../../control/service/service.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';
import { DNS, NETWORK } from '../api/network.ts';
import { LINE } from '../support/networks.ts';
import { blockAt } from '../support/results.ts';
import { startServed } from '../support/service.ts';
import { describeInChromium, expectTexts, openPage } from './browser.ts';

const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));
const names = (page) => page.locator('.flows tbody a');

/** Presses Tab until `locator` has the focus. */
async function tabTo(page, locator) {
  await locator.waitFor();
  for (let presses = 0; !(await locator.evaluate((element) => element.matches(':focus'))); presses++) {
    expect(presses).toBeLessThan(60);
    await page.keyboard.press('Tab');
  }
}

describeInChromium('the page', () => {
  test('by keyboard alone: impair a link, watch the measurement find it, and choose a flow', async () => {
    const api = await startServed(NETWORK, { inLab: true });
    await api.send('PUT', '/v1/flows/dns', DNS);
    await api.system.run('4s');
    const page = await openPage(api.service.url);
    await expectTexts(page.locator('#detail')).toEqual(['Flow voice']);
    await page.locator('.arrow.clean[data-hop="p1 → pe2"]', { hasText: '2 ms' }).waitFor();
    await page.locator('.arrow.unknown[data-hop="p1 → pe1"]', { hasText: 'not measured' }).waitFor();
    // An idle flow has a rate of zero, but no loss ratio, delay or jitter.
    await expectTexts(page.locator('.flows tbody tr')).toEqual(
      matching(
        /^dns east flow-id 0 0 bit\/s unknown 0 unknown unknown idle$/,
        /^voice .* 50 40 kbit\/s 0% 0 2 ms ±/,
      ),
    );

    await tabTo(page, page.getByLabel('Loss %'));
    for (const key of ['3', '0', 'Tab', '5', 'Enter']) await page.keyboard.press(key);
    await page.getByText('Applied.').waitFor();
    await api.system.run('8s');
    await page.locator('.arrow.heavy[data-hop="pe1 → p1"]', { hasText: /5 ms · .*% lost/ }).waitFor();
    await expectTexts(page.locator('.alarms .raised')).toEqual(
      matching(/^flow voice: loss .* from pe1 to p1/),
    );

    await api.system.wait(api.system.lab.stopTraffic());
    await api.system.run('3s');
    const { sent, dropped } = api.system.truth('voice');
    const hops = [`pe1 → p1 ${dropped} lost 5 ms`, 'p1 → pe2 0 lost 2 ms'];
    await expectTexts(page.locator('.hops tr')).toEqual(hops);
    await expectTexts(page.locator('.histogram li')).toEqual(
      matching(/^0 ≤ 10 ms$/, /^\d{3} ≤ 40 ms$/, /> 40 ms$/),
    );

    const history = page.waitForResponse(/history.*resolution=1m/);
    await page.getByRole('button', { name: '3 hours' }).press('Space');
    await history;
    await expectTexts(page.locator('figcaption').first()).toEqual(matching(`${dropped} of ${sent} packets`));

    await page.getByRole('link', { name: 'dns' }).press('Enter');
    await expectTexts(page.locator('figcaption').nth(1)).toEqual(['One-way delay unknown']);
  });

  test('shows a cut link as loss and a dead node as overdue, never as the last good figures', async () => {
    const video = 'flows:\n  video: { path: east, match: { protocol: udp, dstPort: 5006 }, marking: sfl }';
    const api = await startServed(
      `${NETWORK.replace('flows:', video)}    - { from: h1, to: h2, dstPort: 5006, rate: 50 }`,
    );
    const { system } = api;
    await system.run('4s');
    const page = await openPage(api.service.url);
    const expectRows = (pattern) =>
      expectTexts(page.locator('.flows tbody tr')).toEqual(matching(pattern, pattern));
    await expectRows(/ 0% 0 2 ms .* ok$/);

    system.impair('p1', 'pe2', { down: true });
    await system.run('10s');
    await expectRows(/ 100% \d+ unknown unknown alarm ?losing on p\w+ → pe2$/);
    await page.locator('.arrow.heavy[data-hop="p1 → pe2"]', { hasText: '100% lost' }).waitFor();

    system.impair('p1', 'pe2', { down: false });
    system.lab.hang('pe2');
    await system.run('10s');
    await expectRows(
      / unknown unknown unknown \d+ unknown unknown alarm ?overdue: no result for \S+ s, waiting for pe2$/,
    );
    await expectTexts(page.locator('.detail .banner')).toEqual(matching(/^Overdue: .*waiting for pe2$/));
    await page.locator('.arrow[data-hop="pe1 → p1"]', { hasText: /overdue/ }).waitFor();
    await expectTexts(page.locator('.alarms .raised')).toContainEqual(
      expect.stringMatching(/^flow video is overdue/),
    );

    system.lab.resume('pe2');
    await system.run('20s');
    await expectRows(/ 0% \S+ 2 ms .* ok$/);
    await expectTexts(page.locator('.alarms .raised, .detail .banner')).toEqual([]);
  });

  test('asks for the token, keeps a name as text, and says when the controller is away', async () => {
    const [name, token] = ['<img src=x> & "a/b#c%"', 'a-token-for-this-test'];
    const options = { host: '127.0.0.1', port: 0, token };
    const api = await startServed(NETWORK.replace('voice:', `'${name}':`), { api: options });
    api.system.impair('p1', 'pe2', { loss: '30%' });
    await api.system.run('6s');
    const page = await openPage(api.service.url);
    await page.getByLabel('API token').fill(token);
    await page.keyboard.press('Enter');
    await names(page).click();
    await expectTexts(page.locator('#detail')).toEqual([`Flow ${name}`]);
    await expectTexts(page.locator('.alarms')).toEqual([expect.stringContaining(`flow ${name}: loss`)]);
    await expectTexts(page.locator('.hops tr')).toHaveLength(2);
    expect(await page.locator('img, .impairment').count()).toBe(0);

    const port = Number(new URL(api.service.url).port);
    await api.wait(api.service.kill());
    await expectTexts(page.locator('header .pill')).toEqual(['Disconnected']);
    await expectTexts(page.getByRole('alert')).toEqual(matching(/figures below are from \d\d:\d\d/));
    await expectTexts(page.locator('main.stale .flows tbody a')).toEqual([name]);

    await api.start({ api: { ...options, port } });
    await expectTexts(page.locator('header .pill')).toEqual(['Live']);
    expect(await page.getByRole('alert').count()).toBe(0);

    await page.getByRole('link', { name: 'API' }).click();
    await page.getByText('Make or replace a flow').waitFor();
  });

  test('holds one screen of 10,000 flows, and sorts and searches them all', async () => {
    const ports = Array.from({ length: 10_000 }, (_, index) => index + 1);
    const flows = ports.map(
      (port) => `  f${port}: { path: east, match: { protocol: udp, dstPort: ${port} } }`,
    );
    const service = await startService({
      network: parseNetwork(`${LINE}flows:\n${flows.join('\n')}`, undefined, { inLab: true }),
      clock: new VirtualClock(),
      log: silentLog,
      // No switch answers; the results are given below.
      startAgent: () => ({ prepare: () => new Promise(() => {}), stop: async () => {} }),
      listen: (started) => startApi(started, { host: '127.0.0.1', port: 0 }),
    });
    onTestFinished(() => service.kill());
    service.monitor.addBlocks(
      ports.map((port) => blockAt(0, { flow: `f${port}`, lost: [port === 7351 ? 9 : 0, 0] })),
    );

    const page = await openPage(service.url);
    await expectTexts(page.locator('header .pill')).toEqual(['Waiting for switches']);
    await expectTexts(names(page)).toEqual(ports.slice(0, 12).map((port) => `f${port}`));
    await page.getByRole('button', { name: 'Next' }).press('Enter');
    await expectTexts(names(page).first()).toEqual(['f13']);
    await expectTexts(page.locator('.pager')).toEqual(matching(/^13–24 of 10,000/));
    await page.getByRole('button', { name: 'Loss', exact: true }).press('Enter');
    await expectTexts(names(page).first()).toEqual(['f7351']);
    await page.getByRole('searchbox').fill('F1000');
    await expectTexts(names(page)).toEqual(['f1000', 'f10000']);
  });
});
