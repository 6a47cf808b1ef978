import { expect, test } from 'vitest';
import { BLOCK_COLUMNS, toCsv } from '../../control/export/csv.ts';
import { blockAt, unmeasurableAt } from '../support/results.ts';

const { flow, status, lostPackets, markedDelayNs, lostByHop } = BLOCK_COLUMNS;

test('unknown is an empty field, and a negative figure stays a number', () => {
  const rows = [blockAt(0, { lost: [0, 3], delayNs: [-9, 2] }), unmeasurableAt(1)];
  expect(toCsv({ status, lostPackets, markedDelayNs, lostByHop }, rows)).toBe(
    'status,lostPackets,markedDelayNs,lostByHop\r\nok,3,-7,a>b:0 b>c:3\r\nunmeasurable,,,\r\n',
  );
});

test.each([
  ['voice', 'voice'],
  ['marketing', 'marketing'],
  ['=1+1', "'=1+1"],
  ['@SUM(A1)', "'@SUM(A1)"],
  ['-2+3', "'-2+3"],
  [' =1', "' =1"],
  ['007', "'007"],
  ['1e5', "'1e5"],
  ['Mar-1', "'Mar-1"],
  ['TRUE', "'TRUE"],
  ['a,"b"', '"a,""b"""'],
  ['a;b', '"a;b"'],
  ['a;=1', '"a;\'=1"'],
])('the name %s stays text', (name, field) => {
  expect(toCsv({ flow }, [blockAt(0, { flow: name })])).toBe(`flow\r\n${field}\r\n`);
});
