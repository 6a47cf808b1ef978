import { expect, it, onTestFinished, vi } from 'vitest';
import { InputError } from '../../../control/base/errors.ts';
import { probeCommand } from '../../../control/cli/commands/probe.ts';
import type { SwitchKind } from '../../../lab/switches/lab-switch.ts';
import { LINE, PAIR } from '../../support/networks.ts';
import { startServed } from '../../support/service.ts';
import { describeOnSwitches } from '../../support/switches.ts';

const NETWORK = `${LINE}
flows: { video: { path: east, marking: sfl } }
lab:
  impair: [{ from: p1, to: pe2, delay: 3ms }]
  traffic: [{ from: h1, to: h2, rate: 100 }]
`;

async function startProber(kind: SwitchKind, network = NETWORK) {
  const served = await startServed(network, { kind });
  const printed = vi.spyOn(console, 'log').mockImplementation(() => {});
  onTestFinished(() => printed.mockRestore());
  async function probe(line: string) {
    printed.mockClear();
    const args = ['--api', served.service.url, '-i', '100ms', '-c', '3', ...line.split(' ')];
    await served.wait(probeCommand().parseAsync(args, { from: 'user' }));
    const status = process.exitCode;
    process.exitCode = undefined;
    return { status, text: printed.mock.calls.join('\n') };
  }
  return { served, probe };
}

describeOnSwitches('mpls-pm probe', (kind) => {
  it('gives the whole loss of a link that has jitter but keeps order', async () => {
    const { probe } = await startProber(
      kind,
      `${PAIR}
lab:
  impair: [{ from: pe1, to: pe2, delay: 20ms, jitter: 10ms, keepOrder: true, loss: 5% }]
  traffic: [{ from: h1, to: h2, rate: 200 }]`,
    );
    for (let run = 0; run < 8; run++) {
      const { text } = await probe('pe1:2 -m loss -i 1s -c 5');
      expect(text).not.toContain('overtaken');
      const [, sent, lost] = /forward: (\d+) packets sent, (\d+) lost/.exec(text).map(Number);
      expect(Math.abs(lost / sent - 0.05)).toBeLessThan(0.035);
    }
  });

  it('prints a line for each response and a summary, and leaves no session behind', async () => {
    const { served, probe } = await startProber(kind);
    const link = await probe('p1:2');
    expect(link.status).toBe(0);
    expect(link.text.match(/^p1:2: n=\d {2}two-way=/gm)).toHaveLength(3);
    expect(link.text).toContain('--- p1:2 ---\n3 queries sent, 3 answered\ntwo-way min/avg/max = ');
    if (kind === 'embedded') expect(link.text).toMatch(/min\/avg\/max = 3(\.00)? ?ms/);

    expect((await probe('east -m loss -c 5')).text).toMatch(/forward: [1-9]\d* packets sent, 0 lost/);
    expect((await probe(`east --response none${kind === 'bmv2' ? ' -W 10s' : ''}`)).text).toContain(
      '3 queries sent, 3 received\nforward min',
    );
    expect((await probe('east -c 1 --entropy-labels 2000 3000')).text).toContain('--- east entropy 3000 ---');
    const events = (await probe('video --flow --json')).text.split('\n').map((line) => JSON.parse(line));
    expect(events.at(-1)).toMatchObject({ type: 'session', state: 'finished', responses: 3 });
    expect((await served.get('/v1/sessions')).items).toEqual([]);
  });

  it('says why it measured nothing', async () => {
    const { served, probe } = await startProber(kind);
    await expect(probe('eats')).rejects.toThrow(/eats.*east/s);
    await expect(probe('east --unit octets')).rejects.toThrow(InputError);
    served.system.impair('p1', 'pe2', { down: true });
    const silent = await probe('east -W 500ms');
    expect(silent.status).toBe(1);
    expect(silent.text).toContain('east: timed-out: no response for 500ms');
  });
});
