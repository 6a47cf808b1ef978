import { expect, test } from 'vitest';
import { checkNetwork } from '../../control/controller/planning.ts';
import { TO_H2, topology } from '../plan/support.ts';
import { periodOn } from '../support/periods.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { startSystem } from '../support/system.ts';

interface Case {
  links: string;
  nodes?: Record<string, object>;
  path: object;
  /** Each link that loses packets, and the hop of the results that must show them; null if none can. */
  lossy: Record<string, string | null>;
}

const shallow = { flowId: { readableDepth: 4 } };

const CASES: Record<string, Case> = {
  'Flow-IDs repeated between segments for nodes that read only four labels': {
    links: 'a-b-c-d-e',
    nodes: { b: shallow, c: shallow, d: shallow },
    path: { from: 'a', segments: ['b', 'c', 'd', 'e'] },
    lossy: { 'a>b': 'a>b', 'c>d': 'c>d', 'd>e': 'd>e' },
  },
  'a transit node that is not Flow-ID capable': {
    links: 'a-b-c-d',
    nodes: { b: { flowId: { capable: false } } },
    path: { via: ['a', 'b', 'c', 'd'], explicitNull: true },
    lossy: { 'b>c': 'a>c', 'c>d': 'c>d' },
  },
  'penultimate-hop popping, which hides the last link': {
    links: 'a-b-c-d',
    path: { via: ['a', 'b', 'c', 'd'], php: true },
    lossy: { 'b>c': 'b>c', 'c>d': null },
  },
  'penultimate-hop popping above a PSID, which does not': {
    links: 'a-b-c',
    path: { from: 'a', segments: ['c'], php: true, psid: true, entropy: true },
    lossy: { 'a>b': 'a>b', 'b>c': 'b>c' },
  },
  'equal-cost branches': {
    links: 'a-b-d-f a-c-e-f',
    path: { from: 'a', segments: ['f'] },
    lossy: { 'b>d': 'b>d', 'c>e': 'c>e', 'e>f': 'd|e>f' },
  },
};

describeOnSwitches('a planned stack puts loss on the right hop', (kind) => {
  test.each(Object.entries(CASES))('with %s', async (_, { links, nodes, path, lossy }) => {
    const impair = Object.keys(lossy).map((link) => ({ from: link[0], to: link[2], loss: '10%' }));
    const spec = {
      ...topology(links, nodes),
      period: periodOn(kind),
      paths: { east: { ...path, to: TO_H2 } },
      flows: { all: { path: 'east', hopByHop: true } },
      lab: { impair, traffic: { from: 'h1', to: 'h2', srcPort: '1000-1049', rate: 200, count: 200 } },
    };
    const system = await startSystem(checkNetwork(spec, { inLab: true }), { kind });
    await system.until(() => !system.lab.sending);
    await system.finish();

    const { hops, delivered, dropped } = system.truth('all');
    expect(hops).toHaveLength(impair.length);
    expect(delivered + dropped).toBe(200);
    const seen = hops.flatMap(({ from, to, dropped }) => {
      const hop = lossy[`${from}>${to}`];
      return hop ? [[hop, dropped]] : [];
    });
    expect(system.totals('all')).toMatchObject({ tx: 200, unmeasurable: 0 });
    expect(system.totals('all').lostByHop).toEqual(Object.fromEntries(seen));
  });

  test('and on none when its path is rerouted under traffic', async () => {
    const through = (node: string) => {
      const spec = {
        ...topology('a-b-c-e b-d-e'),
        period: periodOn(kind),
        paths: { east: { via: ['a', 'b', node, 'e'], to: TO_H2 } },
        flows: { all: { path: 'east', hopByHop: true } },
        lab: { impair: { from: 'a', to: 'b', delay: '100ms' }, traffic: { from: 'h1', to: 'h2', rate: 400 } },
      };
      return checkNetwork(spec, { inLab: true });
    };
    const system = await startSystem(through('c'), { kind });
    await system.until(() => system.truth('all').delivered > 0);
    await system.apply(through('d'));
    await system.until(() => system.blocks.some(({ hops }) => hops[1]?.to === 'd'));
    await system.finish();

    system.expectExact();
    expect(system.totals('all').lostByHop).toEqual({});
    const transits = system.blocks.filter(({ tx }) => tx?.packets).map(({ hops }) => hops[1]?.to);
    expect(new Set(transits)).toEqual(new Set(['c', 'd']));
  });
});
