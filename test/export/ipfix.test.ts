import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { SECOND_NS } from '../../control/base/clock.ts';
import { silentLog } from '../../control/base/log.ts';
import { IpfixExporter, ipfixRecords } from '../../control/export/ipfix.ts';
import { IpfixDecoder, IpfixEncoder } from '../../control/wire/ipfix/index.ts';
import { VirtualClock } from '../../lab/virtual-clock.ts';
import { blockAt, unmeasurableAt } from '../support/results.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { describeWithTshark, tsharkFields } from '../support/tshark.ts';

const flow = { marking: 'flow-id', flowId: 1234, edges: { from: ['a'], to: ['c'] } };
const delayNs = [1_000_000, 2_500_000];

test('delay runs from the ingress to each node, and is left out once packets were lost', () => {
  const records = ipfixRecords(blockAt(0, { delayNs, lost: [0, 3] }), flow, true);
  expect(records).toMatchObject([
    { observationDomainName: 'b', droppedPacketDeltaCount: 0n, pathDelayMeanDeltaMicroseconds: 1000n },
    { observationDomainName: 'c', droppedPacketDeltaCount: 3n, pathDelayMeanDeltaMicroseconds: undefined },
  ]);
});

test('an idle or unmeasurable block gives no record', () => {
  for (const block of [blockAt(0, { sent: 0 }), unmeasurableAt(0)])
    expect(ipfixRecords(block, flow, true)).toEqual([]);
});

test('a collector that starts late understands the records after the next templates', async () => {
  const collector = createSocket('udp4').bind(0, '127.0.0.1');
  await once(collector, 'listening');
  const clock = new VirtualClock();
  const exporter = new IpfixExporter(
    { collector: `127.0.0.1:${collector.address().port}` },
    clock,
    silentLog,
  );
  onTestFinished(() => {
    exporter.close();
    collector.close();
  });
  const next = async () => {
    exporter.send([blockAt(0)], new Map([['voice', flow]]));
    return new IpfixDecoder().decode((await once(collector, 'message'))[0]);
  };
  await next();
  expect(await next()).toMatchObject({ records: [], unknownSets: 1 });
  await clock.advance(30n * SECOND_NS);
  expect(await next()).toMatchObject({ sequence: 2, records: [{ applicationName: 'voice', flowId: 1234n }] });
});

describeWithTshark('tshark', () => {
  test('decodes the records', () => {
    const records = ipfixRecords(blockAt(0, { delayNs }), flow, false);
    const file = join(tempFolder(), 'export.ipfix');
    writeFileSync(file, Buffer.concat(new IpfixEncoder(9).encode(records, 1_800_000_000)));
    const expected = {
      'cflow.od_id': ['9'],
      'cflow.flow_id': ['1234'],
      'cflow.packets': ['100'],
      'cflow.octets': ['10000'],
      'cflow.drop_packets': ['0'],
      'cflow.timedelta': ['1.000000000'],
      'cflow.appl_name': ['voice'],
      'cflow.observation_domain_name': ['c'],
      'cflow.template_ipfix_field_type': [
        '148',
        '152',
        '153',
        '2',
        '1',
        '133',
        '132',
        '530',
        '533',
        '96',
        '300',
      ],
      '_ws.expert': [],
    };
    expect(tsharkFields(file, Object.keys(expected))).toEqual([expected]);
  });
});
