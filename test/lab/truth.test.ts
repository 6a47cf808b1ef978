import { expect, test } from 'vitest';
import { silentLog } from '../../control/base/log.ts';
import type { Host } from '../../control/config/network.ts';
import { parseNetwork } from '../../control/controller/planning.ts';
import { readHeader } from '../../lab/traffic/ip.ts';
import { Ledger } from '../../lab/truth.ts';
import { LINE } from '../support/networks.ts';
import { framed, hex, IPV4_UDP, IPV6_UDP, MACS } from './capture-files.ts';

const network = parseNetwork(`${LINE}
flows:
  voice: { path: east, match: { protocol: udp, dstPort: 5004 }, priority: 2 }
  gold: { path: east, match: { dscp: 46, dst: 10.0.2.0/25 }, priority: 3 }
  rest: { path: east, priority: 1 }
`);
const h1 = network.hosts.get('h1') as Host;

function edited(packet: Buffer, at: number, bytes: string) {
  const copy = Buffer.from(packet);
  copy.set(hex(bytes), at);
  return copy;
}

const afterExtension = (type: string, extension: string) =>
  Buffer.concat([edited(IPV6_UDP, 6, type).subarray(0, 40), hex(extension), IPV6_UDP.subarray(40)]);

test.each([
  ['its ports', IPV4_UDP, 'voice'],
  ['another port', edited(IPV4_UDP, 22, '138d'), 'rest'],
  ['the higher priority', edited(IPV4_UDP, 1, 'b8'), 'gold'],
  ['a later fragment, which has no ports', edited(IPV4_UDP, 6, '00b9'), 'rest'],
  ['IPv6', IPV6_UDP, 'voice'],
  ['ports under an extension header', afterExtension('3c', '1100 000000000000'), 'voice'],
  ['a later IPv6 fragment', afterExtension('2c', '1100 05a8 00000001'), 'rest'],
  ['no path', edited(IPV4_UDP, 16, 'c0000263'), null],
  ['its own subnet', edited(IPV4_UDP, 16, '0a000109'), null],
])('a packet is sorted by %s', (_name, packet, flow) => {
  expect(new Ledger(network, silentLog).stream(h1, readHeader(packet)).flows).toEqual(flow ? [flow] : []);
});

test('a dropped packet is recognised under any stack, and a query is not', () => {
  const ledger = new Ledger(network, silentLog);
  const stream = ledger.stream(h1, readHeader(IPV4_UDP));
  const leads = [
    '0800',
    '8847 003e8040 0000f040 00012040 00064900',
    `8847 003e8140 00000000 ${MACS} 8100 0005 0800`,
    // Without a control word, this MAC address looks like the start of IPv4.
    '8847 003e8140 450000000002 020000000001 0800',
  ];
  for (let count = 0; count < 6; count++) ledger.sent(stream);
  for (const lead of leads) ledger.dropped(framed(`${MACS} ${lead}`).bytes, 'p1', 'pe2');
  ledger.dropped(framed(`${MACS} 8847 003e8040 0000d101`).bytes, 'p1', 'pe2');
  ledger.delivered(framed(`${MACS} 0800`).bytes);

  const hops = [{ from: 'p1', to: 'pe2', dropped: 4 }];
  expect(ledger.truths()[0]).toEqual({
    type: 'truth',
    flow: 'voice',
    sent: 6,
    dropped: 4,
    delivered: 1,
    hops,
  });
  expect(ledger.unaccounted).toBe(1);
});

test('streams that have come and gone are forgotten, and one in flight is not', () => {
  const ledger = new Ledger(network, silentLog);
  const send = (packet: Buffer) => {
    ledger.sent(ledger.stream(h1, readHeader(packet)));
    return framed(`${MACS} 0800`, packet).bytes;
  };
  const slow = send(IPV4_UDP);
  const frames = Array.from({ length: 70_000 }, (_, source) => {
    const frame = send(edited(IPV4_UDP, 12, (0x1100_0000 + source).toString(16)));
    ledger.delivered(frame);
    return frame;
  });
  ledger.dropped(slow, 'p1', 'pe2');

  expect(ledger.streamOf(frames[0])).toBeUndefined();
  expect(ledger.truths()[0]).toMatchObject({ sent: 70_001, delivered: 70_000, dropped: 1 });
});
