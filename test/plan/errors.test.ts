import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { NetworkError } from '../../control/config/problems.ts';
import { readYaml } from '../../control/config/read/yaml.ts';
import { checkNetwork, parseNetwork, planNetwork, withObjects } from '../../control/controller/planning.ts';
import { LINE } from '../support/networks.ts';
import { errorOf, line, problemsOf, TO_H2, topology } from './support.ts';

test('one run reports every mistake once, with its file and line', () => {
  const text = `version: 1
period: 5
nodes:
  pe1: { address: 192.0.2.1, deviceld: 1 }
  p1:  { address: 192.0.2.2 }
  pe2: { address: 192.0.2.3 }
  p1:  { address: 192.0.2.4 }
hosts:
  h1: { at: "pe1:2", address: 10.0.1.1/24 }
links:
  - { between: ["pe1:2", "p1:1"] }
  - { between: ["p1:2", "pe2:2"] }
paths:
  east: { via: [pe1, p1, pe2], to: 10.0.2.0/24 }
  jump: { via: [pe1, pe2] }
  west: { via: [pe2, p1, pe1], labels: [13, 100] }
flows:
  voice: { path: east, match: { dstPort: 5004 } }
  udp:   { path: east, match: { protocol: udp } }
  video: { path: esat }
  lost:  { path: jump }
  one:   { path: east, priority: 1, flowId: 99 }
  two:   { path: east, priority: 2, flowId: 99 }
`;
  expect(errorOf(() => parseNetwork(text, 'net.yaml')).message.split('\n')).toEqual([
    'net.yaml:2: period: 5 has no unit; write 5s, 5ms or 5us',
    'net.yaml:4: nodes.pe1.deviceld: unknown key; did you mean "deviceId"?',
    'net.yaml:7: nodes.p1: is a duplicate; it was already given on line 5',
    'net.yaml:11: links[0].between[0]: port pe1:2 is used twice; it already belongs to hosts.h1',
    'net.yaml:15: paths.jump.via[1]: no link joins pe1 and pe2; pe1 has links to p1 (port 2)',
    'net.yaml:16: paths.west.labels[0]: label 13 is reserved (RFC 3032); use 16 to 1048575',
    expect.stringMatching(/^net.yaml:19: flows.udp: overlaps voice on path east.*priority/),
    'net.yaml:20: flows.video.path: there is no path "esat"; did you mean "east"?',
    expect.stringMatching(/^net.yaml:23: flows.two.flowId: Flow-ID 99.* already pinned by flows.one/),
  ]);
});

test.each([
  ['nodes:\n\tpe1: {}', /^n.yaml:2: .*indent with spaces/],
  ['nodes:\n  pe1: { address: 192.0.2.1\nlinks: []', /^n.yaml:3: .*a bracket or a quote left open/],
  ['nodes:\n  pe1: { address: 192.0.2.1, deviceId:2 }', /^n.yaml:2: .*put a space after the colon/],
  ['nodes:\n  pe1:\n    deviceId: 2', /^n.yaml:2: nodes.pe1.address: is missing/],
  ['nodes:\n  pe1:\n    adress: 192.0.2.1', /^n.yaml:3: [^\n]*did you mean "address"\?$/],
  ['Nodes:\n  pe1:\n    ADDRESS: 192.0.2.01', /^n.yaml:3: .*leave out the leading zeros/],
  ['nodes: *gone', /^n.yaml:1: nodes: no anchor &gone/],
  ['version: 2\nnodes: { a: { address: "::1" } }', /^n.yaml:1: version: must be 1, not 2$/],
  ['version: 1\n---\nversion: 1', /^n.yaml:3: .*one YAML document/],
  ['nodes:\n  a: { address: "::1", deviceId: 1,000 }', /^n.yaml:2: .*a comma ends a value/],
  ['nodes:\n  a/b: { address: "::1" }', /^n.yaml:2: .*leave out colons and slashes/],
  ['just words', /^n.yaml: expected keys and values/],
  ['nodes:\n  "a\\e[2J": { address: "::1" }', /^n.yaml:2: nodes.a\\x1b\[2J: .*cannot be a name/],
])('%j is refused at its line', (text, message) => {
  expect(errorOf(() => parseNetwork(text, 'n.yaml')).message).toMatch(message);
});

const flow = (keys: object) => line({ flows: { f: { path: 'east', ...keys } } });

test.each<[object, RegExp]>([
  [flow({ period: '50ms' }), /^flows.f.period: must be at least 100ms/],
  [flow({ marking: 'flowlabel' }), /^flows.f.marking: .*choose from flow-id, sfl/],
  [
    flow({ match: { dst: '10.0.2.2/24' } }),
    /has host bits; write 10.0.2.0\/24 for the subnet or 10.0.2.2 for the host/,
  ],
  [flow({ match: { dst: '10.0.3.0/24' } }), /no packet to 10.0.3.0\/24 takes path east/],
  [flow({ match: { src: '::1', dst: TO_H2 } }), /both be IPv4 or both IPv6/],
  [flow({ match: { src: '::1' } }), /path east carries no IPv6/],
  [line({ flows: { 'f/service': { path: 'east' } } }), /kept for the results of placement: both/],
  [
    line({ sessions: { one: { link: 'a:11', id: 5 }, two: { path: 'east', id: 5 } } }),
    /^sessions.two.id: a already uses 5 for session one/,
  ],
  [line({}, { entropy: true }, { a: { target: 'tofino' } }), /^paths.east: a is a Tofino, .* lacks entropy/],
  [
    line(
      { flows: { f: { path: 'east', buckets: Array.from({ length: 16 }, (_, n) => `${n + 1}ms`) } } },
      {},
      { c: { target: 'tofino' } },
    ),
    /has 16 bounds, and c has room for 11/,
  ],
  [flow({ match: { protocol: 'icmp', dstPort: 7 } }), /protocol icmp has no ports/],
  [flow({ match: { dstPort: '5,004' } }), /leave out separators/],
  [flow({ match: { dstPort: '9-1' } }), /runs backwards/],
  [flow({ match: { dscp: 'af14' } }), /unknown DSCP "af14"; did you mean "af1/],
  [flow({ buckets: ['2ms', '2000us'] }), /^flows.f.buckets\[1\]: bounds must rise/],
  [
    flow({ buckets: Array.from({ length: 13 }, (_, n) => `${n + 1}ms`) }),
    /has 13 bounds, and c has room for 12/,
  ],
  [flow({ marking: 'sfl', hopByHop: true }), /only the egress sees an SFL/],
  [flow({ marking: 'sfl', period: '100ms', sfl: { delayBatches: 3 } }), /has room for 2 delay batches/],
  [flow({ marking: 'sfl', sfl: { labels: [20, 21, 22, 20] } }), /label 20 on c is already pinned/],
  [flow({ placement: 'service' }), /path east has no service label/],
  [flow({ flowId: 15 }), /label 15 is reserved/],
  [line({ flows: { f: { path: 'east' } } }, { to: [] }), /path east carries no traffic/],
  [line({}, { labels: [100] }), /needs 2 labels, one for each link, not 1/],
  [line({}, { php: true, explicitNull: true }), /either php or explicitNull/],
  [line({}, { reverse: 'east' }), /east runs from a to c, but the way back is from c to a/],
  [line({}, { via: ['a', 'b', 'a'] }), /passes a twice/],
  [line({}, { vpn: 'red' }), /there is no VPN "red"/],
  [
    line({}, { to: [], pseudowire: { from: 'h2', to: 'h2' } }),
    /h2 is attached to c, but this end of the path is a/,
  ],
  [
    line(
      { hosts: { h1: { at: 'a:1', vlan: 5 }, h2: { at: 'c:1', vlan: 6 } } },
      { to: [], pseudowire: { from: 'h1', to: 'h2' } },
    ),
    /give h1 and h2 the same vlan/,
  ],
  [line({}, {}, { b: { address: '192.0.2.1' } }), /already the address of a/],
  [{ ...topology('a-b'), links: [{ between: ['a:10', 'b:510'] }] }, /port 510 is the CPU port of b/],
  [line({}, {}, { b: { cpuPort: 255 } }), /nodes.b.cpuPort: the BMv2 program is compiled for CPU port 510/],
  [line({}, {}, { b: { pipes: 4 } }), /^nodes.b.pipes: needs target: tofino/],
  [line({}, {}, { b: { tls: { cert: 'b.pem' } } }), /needs both cert and key/],
  [
    line({ lab: { impair: [{ from: 'a', to: 'b', loss: 0.5 }] } }),
    /0.5 has no unit; write a percentage, 0.5% or 50%/,
  ],
  [
    line({ paths: { x: { via: ['a', 'b'], to: TO_H2 }, y: { via: ['a', 'b', 'c'], to: TO_H2 } } }),
    /path x already carries 10.0.2.0\/24 from a/,
  ],
  [
    line({ paths: { x: { via: ['a', 'b'], labels: 16 }, y: { via: ['c', 'b'], labels: 16 } } }),
    /^paths.y.labels: label 16 on b is already pinned by paths.x/,
  ],
  [line({ paths: { x: { from: 'a', segments: ['b:12'] } } }), /put the segment b before it/],
  [
    line({ paths: { x: { from: 'a', candidates: { one: { segments: 'c' }, two: { segments: 'c' } } } } }),
    /same preference/,
  ],
  [
    line({
      paths: {
        x: { from: 'a', candidates: { one: { segments: 'b', preference: 1 }, two: { segments: 'c' } } },
      },
    }),
    /one endpoint/,
  ],
  [{ ...topology('a-b c-d'), paths: { x: { from: 'a', segments: 'd' } } }, /d cannot be reached from a/],
])('mistake %# gets one message', (spec, message) => {
  expect(problemsOf(spec)).toEqual([expect.stringMatching(message)]);
});

test("an object from the API is blamed by its field, with none of the file's lines", () => {
  const network = parseNetwork(`${LINE}flows:\n  voice: { path: east }`);
  const { problems } = errorOf(() =>
    withObjects(network, { flows: { f: { path: 'west', match: { dstPort: 70000 } } } }),
  );
  expect(problems).toEqual([
    { at: ['flows', 'f', 'match', 'dstPort'], message: expect.stringContaining('0 to 65535') },
  ]);
  expect(errorOf(() => withObjects(network, { paths: { east: null } })).message).toContain(
    'there is no path "east"',
  );
  expect([...network.paths.keys()]).toEqual(['east', 'west']);
});

test('a network with any few values replaced is planned or refused, and never crashes', () => {
  const examples = ['lab', 'l3vpn', 'pseudowire', 'sr-policy', 'automatic-flows'].map((name) =>
    JSON.stringify(readYaml(readFileSync(packageFile(`examples/${name}.yaml`), 'utf8'), name).value),
  );
  const slotsOf = (value: unknown): [Record<string, unknown>, string][] =>
    typeof value === 'object' && value
      ? Object.entries(value).flatMap(([key, each]) => [
          [value as Record<string, unknown>, key],
          ...slotsOf(each),
        ])
      : [];
  const junk = fc.constantFrom<unknown>(
    undefined,
    null,
    '',
    'x',
    '0',
    'true',
    'pe1',
    'p1:2',
    'east',
    'constructor',
    [],
    [null],
    {},
    { x: null },
    ['pe2', 'pe1'],
  );
  const changes = fc.array(fc.tuple(fc.nat(), junk), { minLength: 1, maxLength: 3 });
  const survives = fc.property(fc.constantFrom(...examples), changes, (example, chosen) => {
    const spec = JSON.parse(example);
    const slots = slotsOf(spec);
    for (const [index, value] of chosen) {
      const [holder, key] = slots[index % slots.length] ?? expect.fail();
      if (value === undefined && !Array.isArray(holder)) delete holder[key];
      else holder[key] = value;
    }
    try {
      planNetwork(checkNetwork(spec));
    } catch (error) {
      expect(error).toBeInstanceOf(NetworkError);
      expect((error as Error).message).not.toMatch(/undefined|NaN/);
    }
  });
  fc.assert(survives, { seed: 6374, numRuns: Number(process.env.FUZZ_RUNS ?? 1500) });
});
