import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import * as wire from '../../control/wire/index.ts';
import { PcapWriter } from '../../lab/capture/write.ts';
import { tempFolder } from '../support/temp-folder.ts';
import { describeWithTshark, tsharkFields } from '../support/tshark.ts';
import { anyMessage, anyStack } from './arbitraries.ts';
import { hex } from './hex.ts';

type Fields = Record<string, unknown[]>;

const ETHERNET = hex('020000000002 020000000001 8847');
const FORMAT_NAMES = ['null', 'seq', 'ntp', 'ptp'];
const START_NS = 1_800_000_000_123_456_789n;
const octet = (value: number) => `0x${value.toString(16).padStart(2, '0')}`;

/** A timestamp as we write it, and as tshark should show it. tshark rounds an NTP fraction down. */
function timestampOf(format: number, ns: bigint): [bigint, string] {
  if (!wire.isTimeFormat(format)) return [ns, String(ns)];
  const halfNs = (ns / 500_000_000n) * 500_000_000n;
  if (format === 3) return [wire.encodeTimestamp(format, ns), String(ns).replace(/\d{9}$/, '.$&')];
  const [, day, month, year, time] = new Date(Number(halfNs / 1_000_000n)).toUTCString().split(' ');
  const shown = `${month} ${String(Number(day)).padStart(2)}, ${year} ${time}.${String(halfNs).slice(-9)} UTC`;
  return [wire.encodeTimestamp(format, halfNs), shown];
}

/** Gives a message one timestamp format throughout, since tshark mixes up a response's, and lists its fields. */
function prepare(message: wire.Message, format: number): Fields {
  const fields: Fields = {
    version: [message.version],
    'flags.r': [Number(message.response)],
    'flags.t': [Number(message.classSpecific)],
    'ctrl.code': [octet(message.controlCode)],
    length: [wire.encodeMessage(message).length],
  };
  // tshark takes DS to be part of the identifier in a message that is not about one class.
  const split = message.classSpecific;
  fields['session.id'] = [split ? message.sessionId : message.sessionId * 64 + message.ds];
  if (split) fields.ds = [message.ds];
  if ('counters' in message) {
    fields['dflags.x'] = [Number(message.extended)];
    fields['dflags.b'] = [Number(message.octets)];
    for (const [index, counter] of message.counters.entries()) fields[`counter${index + 1}`] = [counter];
  }
  if ('otf' in message) {
    const [field, shown] = timestampOf(format, START_NS);
    Object.assign(message, { otf: format, originTimestamp: field });
    Object.assign(fields, { otf: [format], [`origin.timestamp.${FORMAT_NAMES[format]}`]: [shown] });
  } else {
    const times = [0n, 1n, 2n, 3n].map((slot) => timestampOf(format, START_NS + slot * 1_500_000_000n));
    Object.assign(message, {
      qtf: format,
      rtf: format,
      rptf: format,
      timestamps: times.map(([field]) => field),
    });
    Object.assign(fields, { qtf: [format], rtf: [format], rptf: [format] });
    for (const [index, [field, shown]] of times.entries()) {
      // Slots 3 and 4 of a query have no format of their own, so tshark shows them raw.
      if (!message.response && index >= 2) fields[`timestamp${index + 1}.null`] = [field];
      else fields[`timestamp${index + 1}.${FORMAT_NAMES[format]}`.replace('3.ptp', '3_ptp')] = [shown];
    }
  }
  return Object.fromEntries(Object.entries(fields).map(([name, value]) => [`mpls_pm.${name}`, value]));
}

describeWithTshark('tshark', () => {
  it('agrees on every field of the label stack, the ACH and the five messages that it knows', () => {
    const known = anyMessage.filter((message) => !wire.isBatchMessage(message));
    const samples = fc.sample(fc.tuple(known, anyStack, fc.nat(3)), { seed: 6374, numRuns: 200 });
    const file = join(tempFolder(), 'messages.pcap');
    const writer = new PcapWriter(file);
    const expected = samples.map(([message, above, format]): Fields => {
      const stack = [
        ...above.filter(({ label }) => label > 15).slice(0, 4),
        { label: wire.GAL, tc: 0, ttl: 255 },
      ];
      const fields = prepare(message, format);
      const channelType = wire.CHANNEL_TYPE[message.type];
      const body = wire.encodeAch(channelType, wire.encodeMessage(message));
      writer.write(START_NS, Buffer.concat([ETHERNET, wire.encodeLabelStack(stack), body]));
      return {
        ...fields,
        'mpls.label': stack.map(({ label }) => label),
        'mpls.exp': stack.map(({ tc }) => tc),
        'mpls.ttl': stack.map(({ ttl }) => ttl),
        'pwach.channel_type': [`0x00${octet(channelType).slice(2)}`],
      };
    });
    writer.close();

    const rows = tsharkFields(file, [...new Set(expected.flatMap(Object.keys))]);
    expect(rows).toHaveLength(samples.length);
    for (const [index, fields] of expected.entries()) {
      const shown = Object.entries(fields).map(([name, values]) => [name, values.map(String)]);
      expect(rows[index], samples[index][0].type).toMatchObject(Object.fromEntries(shown));
    }
  });
});
