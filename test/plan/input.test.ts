import { readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { dump, load } from 'js-yaml';
import { describe, expect, test } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { durationNs, fraction } from '../../control/config/units.ts';
import { loadNetwork, parseNetwork, planNetwork } from '../../control/controller/planning.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { errorOf } from './support.ts';

const STARTER = readFileSync(packageFile('examples/starter.yaml'), 'utf8').replaceAll('──', '--');
const WITH_MICRO = `# Réseau\n${STARTER.replace('200us', '200µs')}`;

function fileOf(content: string | Buffer) {
  const file = join(tempFolder(), 'network.yaml');
  writeFileSync(file, content);
  return file;
}

function meaningOf(content: string | Buffer) {
  const { nodes, network } = planNetwork(loadNetwork(fileOf(content)));
  return { nodes, lab: network.spec.lab };
}

function retyped(...changes: [string | RegExp, string][]) {
  return changes.reduce((text, [from, to]) => {
    expect(text.replace(from, to), `${from} is in the file`).not.toBe(text);
    return text.replace(from, to);
  }, STARTER);
}

const utf16 = (text: string) => Buffer.from(text, 'utf16le');

describe('the same plan', () => {
  test.each<[string, () => string | Buffer]>([
    ['a byte-order mark', () => `\ufeff${STARTER}`],
    ['UTF-16LE', () => utf16(`\ufeff${WITH_MICRO}`)],
    ['UTF-16BE', () => utf16(`\ufeff${WITH_MICRO}`).swap16()],
    ['UTF-16 with no mark', () => utf16(WITH_MICRO)],
    [
      'UTF-32',
      () => Buffer.from(Uint32Array.from(`\ufeff${WITH_MICRO}`, (char) => char.charCodeAt(0)).buffer),
    ],
    ['Windows-1252', () => Buffer.from(WITH_MICRO, 'latin1')],
    ['Windows-1252 quotes', () => Buffer.from(STARTER.replace('"pe1:1"', '\x93pe1:1\x94'), 'latin1')],
    ['code page 437', () => Buffer.from(STARTER.replace('200us', '200\xe6s'), 'latin1')],
    [
      'one stray octet in UTF-8',
      () => Buffer.concat([Buffer.from('# \xe9\n', 'latin1'), Buffer.from(WITH_MICRO)]),
    ],
    ['CRLF', () => STARTER.replaceAll('\n', '\r\n')],
    ['CR', () => STARTER.replaceAll('\n', '\r')],
    [
      'keywords in capitals',
      () =>
        retyped(
          [/udp/g, 'UDP'],
          [/: flow-id/, ': Flow-ID'],
          [/: sfl/, ': SFL'],
          [/: true,? }/, ': TRUE }'],
          [/: delay,/, ': Delay,'],
        ),
    ],
    [
      'keys in other cases',
      () => retyped([/dstPort:/g, 'DSTPORT:'], ['hopByHop:', 'hop-by-hop:'], ['\nflows:', '\nFlows:']),
    ],
    ['quoted numbers', () => retyped([/: (\d+)(?=[ ,\n])/g, ': "$1"'])],
    ['protocol numbers', () => retyped([/: udp/g, ': 17'])],
    [
      'other units',
      () =>
        retyped(['period: 1s', 'period: 1000 ms'], ['200us', '0.2 MS'], ['[1ms,', '[1000μs,'], ['1%', '1 %']),
    ],
    [
      'Cisco and hyphen MAC addresses',
      () => retyped(['"08:00:00:00:01:11"', '0800.0000.0111'], ['"08:00:00:00:02:22"', '08-00-00-00-02-22']),
    ],
    ['a list of one without brackets', () => retyped(['[10.0.2.0/24]', '10.0.2.0/24'])],
    [
      'anchors and merges',
      () =>
        retyped(
          ['period: 1s', 'period: 1s\nx-udp: &udp { protocol: udp, dstPort: 1 }'],
          [/match: { protocol: udp,/g, 'match: { <<: *udp,'],
        ),
    ],
    ['curly quotes and no-break spaces', () => retyped(['"p1:2", measure: ', '“p1:2”, measure:\u00a0'])],
    ['a pasted code fence', () => `\`\`\`yaml\n${STARTER}\`\`\`\n`],
    ['document markers', () => `---\n${STARTER}---\n`],
    ['block style', () => dump(load(STARTER))],
    ['JSON', () => JSON.stringify(load(STARTER))],
    ['JSON indented with tabs', () => JSON.stringify(load(STARTER), null, '\t')],
  ])('comes from %s', (_, content) => {
    expect(meaningOf(content())).toEqual(meaningOf(STARTER));
  });
});

test('names that look like other things stay as typed', () => {
  const names = ['007', 'no', '1e3', 'constructor', '<b>$(id)'];
  const flows = names.map((name, index) => `  ${name}: { path: east, match: { dstPort: ${index} } }`);
  const network = parseNetwork(STARTER.replace('\nflows:', ['\nflows:', ...flows].join('\n')));
  expect([...planNetwork(network).flows.keys()]).toEqual([...names, 'voice', 'video']);
});

test('a flow or a session may have any visible text for its name', () => {
  const name = '</td>=cmd|"http://x"';
  const quoted = JSON.stringify(name);
  const { flows, spec } = parseNetwork(
    retyped(['video:', `${quoted}:`], ['core: { link: "p1:2"', `${quoted}: { flow: ${quoted}`]),
  );
  expect([...flows.keys()]).toEqual(['voice', name]);
  expect(spec.sessions?.[name]?.flow).toBe(name);
});

test('file names are relative to the network file', () => {
  const file = fileOf(`${STARTER}    - { from: h1, pcap: ../trace.pcap }\n`);
  expect(loadNetwork(file).spec.lab?.traffic?.at(-1)?.pcap).toBe(join(file, '../../trace.pcap'));
});

test('durations and percentages are read exactly', () => {
  expect(['1.1s', '2 min', '1h', '.5us', '0'].map(durationNs)).toEqual([
    1_100_000_000n,
    120_000_000_000n,
    3_600_000_000_000n,
    500n,
    0n,
  ]);
  expect(['0.07%', '100%', '0'].map(fraction)).toEqual([0.0007, 1, 0]);
  expect(() => durationNs('0.5ns')).toThrow('not a whole number of nanoseconds');
});

describe('limits', () => {
  const bomb = Array.from(
    { length: 30 },
    (_, level) => `x-${level + 1}: &a${level + 1} [*a${level}, *a${level}]`,
  );

  test.each([
    ['deep nesting', () => `nodes: ${'['.repeat(100_000)}`, 'nested past the limit of 32 levels'],
    [
      'aliases that multiply',
      () => ['x-0: &a0 [1]', ...bomb].join('\n'),
      'aliases expand past the limit of 2000000 values',
    ],
    ['too many values', () => `nodes: [${'1,'.repeat(2_100_000)}]`, 'more than the limit of 2000000 values'],
    [
      'too many nodes',
      () => `nodes: {${Array.from({ length: 10_001 }, (_, n) => `n${n}: {}`)}}`,
      'has 10001 entries; the limit is 10000',
    ],
    ['an empty file', () => '# nothing\n', 'is empty'],
    ['a binary file', () => '\x7fELF\x02\x01\x01\0\0\0', 'is not a text file'],
  ])('refuse %s', (_, text, message) => {
    expect(errorOf(() => parseNetwork(text())).message).toContain(message);
  });

  test('refuse a huge file, a folder and a missing file', () => {
    const file = fileOf('');
    truncateSync(file, 2 ** 30);
    expect(() => loadNetwork(file)).toThrow('larger than the limit of 16 MiB');
    expect(() => loadNetwork(tempFolder())).toThrow('it is a folder');
    expect(() => loadNetwork(`${file}.gone`)).toThrow('there is no such file');
  });
});
