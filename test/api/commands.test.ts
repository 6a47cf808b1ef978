import { Command } from 'commander';
import { expect, onTestFinished, test, vi } from 'vitest';
import { InputError } from '../../control/base/errors.ts';
import { flowsCommand } from '../../control/cli/commands/flows.ts';
import { resultsCommand } from '../../control/cli/commands/results.ts';
import { alarmsCommand, nodesCommand } from '../../control/cli/commands/status.ts';
import { createOutput } from '../../control/cli/output/output.ts';
import { blockAt } from '../support/results.ts';
import { startServed } from '../support/service.ts';
import { DNS_TRAFFIC, NETWORK } from './network.ts';

/** Runs a command line against the service, and returns what it printed. */
async function cli(api, line: string, url = api.service.url) {
  const printed = vi.spyOn(console, 'log').mockImplementation(() => {});
  const program = new Command();
  for (const command of [flowsCommand, resultsCommand, alarmsCommand, nodesCommand])
    program.addCommand(command());
  try {
    await api.wait(program.parseAsync([...line.split(' '), '--api', url], { from: 'user' }));
    return printed.mock.calls.join('\n');
  } finally {
    printed.mockRestore();
  }
}

function screenOf(settings = {}) {
  const screen = { ...settings, text: '', write: (text) => (screen.text += text) };
  return screen;
}

test('a flow is added, watched and removed from the command line', async () => {
  const api = await startServed(NETWORK);
  const { system } = api;
  expect(await cli(api, 'flows add a/b --path east --protocol udp --dst-port 53 --hop-by-hop')).toMatch(
    /^Added a\/b: Flow-ID \d+, counted at pe1, p1, pe2\.$/,
  );
  system.lab.addTraffic(DNS_TRAFFIC);
  system.impair('pe1', 'p1', { loss: '30%' });
  await system.run('6s');
  expect(await cli(api, 'flows')).toMatch(/^a\/b +east +50 +\d+% +2 ms .* ALARM loss on pe1 → p1$/m);
  expect(await cli(api, 'alarms')).toMatch(/not yet +flow a\/b: loss of .* from pe1 to p1$/m);
  expect(await cli(api, 'nodes')).toMatch(/^p1 +up /m);
  expect((await cli(api, 'results a/b --last 2')).split('\n')).toHaveLength(3);

  await system.wait(system.lab.stopTraffic());
  expect(await cli(api, 'flows remove a/b')).toMatch(/^Removed a\/b/);
  await system.wait(api.service.controller.drain());
  const { sent, dropped } = system.truth('a/b');
  expect(await cli(api, 'results a/b --resolution 1h')).toMatch(
    new RegExp(`Z +${sent} +${dropped} .* ${dropped} lost on pe1 → p1$`),
  );

  for (const [line, message] of [
    ['flows add x --path eats', /^path: .*east/],
    ['flows remove voice', /the network file owns flow voice/],
    ['results nothing', /no flow named nothing/],
  ]) {
    const error = await cli(api, line).catch((thrown) => thrown);
    expect([error.constructor, error.message]).toEqual([InputError, expect.stringMatching(message)]);
  }
  await api.wait(api.service.kill());
  await expect(cli(api, 'flows')).rejects.toThrow(/cannot reach mpls-pm at .*--api/);
});

test('the live table fits the terminal, draws over itself, and ends with the totals', async () => {
  vi.stubEnv('TERM', 'xterm');
  onTestFinished(() => void vi.unstubAllEnvs());
  const idle = [1, 2, 3, 4, 5].map(
    (port) => `  f${port}: { path: west, match: { protocol: udp, dstPort: ${port} } }`,
  );
  const { system, service } = await startServed(NETWORK.replace('flows:', ['flows:', ...idle].join('\n')));
  system.impair('p1', 'pe2', { loss: '20%' });
  await system.run('5s');

  const screen = screenOf({ isTTY: true, rows: 12, columns: 80 });
  const output = createOutput(screen, {});
  output.follow(service);
  output.ready(service.url);
  const lines = screen.text.split('\n').slice(0, -1);
  expect(lines).toHaveLength(11);
  expect(lines.filter((line) => line.length >= 80)).toEqual([]);
  expect(screen.text).toMatch(/^FLOW .*\nvoice +50 +\d+% .* loss on p1 → pe2\n(.*\n)+and 3 more flows/m);

  await system.wait(system.lab.stopTraffic());
  await system.run('3s');
  screen.text = '';
  output.end();
  const { sent, dropped } = system.truth('voice');
  expect(screen.text.startsWith('\x1b[11F\x1b[J')).toBe(true);
  expect(screen.text).toMatch(
    new RegExp(`^voice +${sent} +${dropped} +[\\d.]+% +2 ms .* ${dropped} on p1 → pe2$`, 'm'),
  );
});

test.each([
  ['ready', (output) => output.ready('url'), ['ready', 'block']],
  [
    'a switch is down',
    (output) => output.event({ type: 'alarm', kind: 'node-down', state: 'raised' }),
    ['block', 'alarm'],
  ],
  ['the end', (output) => output.end(), ['block']],
])('JSON lines wait until %s', async (_, happen, types) => {
  const screen = screenOf();
  const output = createOutput(screen, { json: true });
  output.event(blockAt(0));
  await Promise.resolve();
  expect(screen.text).toBe('');
  happen(output);
  await Promise.resolve();
  expect(
    screen.text
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).type),
  ).toEqual(types);
});
