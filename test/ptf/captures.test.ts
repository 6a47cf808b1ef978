import { existsSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { packageFile } from '../../control/base/package-files.ts';
import { captureRecords } from '../../lab/capture/records.ts';
import { packet } from '../../lab/ptf/index.ts';
import { describeOnSwitches } from '../support/switches.ts';
import { BURST, EAST, outOf, useBench, WEST } from './bench.ts';

const folder = packageFile('../shared/captures');
const absent = !existsSync(folder);
const skipNote = absent ? ' (skipped: the public captures are not in ../shared/captures)' : '';

/** Every top label in the captures. Each is swapped for itself plus `SHIFT`. */
const LABELS = [18, 21, 80, 1000, 2001, 16_000];
const SHIFT = 500_000;
const ADDRESSES = packet(outOf(EAST)).bytes.subarray(0, 12);

function framesOf(name: string) {
  const bytes = readFileSync(`${folder}/${name}`);
  return Array.from(
    captureRecords(name.endsWith('.gz') ? gunzipSync(bytes) : bytes),
    (record) => record.bytes,
  );
}

/** In hex, the frame as a label switch must send it on; nothing if it has no label or no TTL left. */
function switched(frame: Buffer) {
  let at = 12;
  while (frame.readUInt16BE(at) === 0x8100) at += 4;
  if (frame.readUInt16BE(at) !== 0x8847 || frame[at + 5] <= 1) return [];
  const sent = Buffer.concat([ADDRESSES, frame.subarray(12)]);
  sent.writeUInt32BE(frame.readUInt32BE(at + 2) + SHIFT * 2 ** 12 - 1, at + 2);
  return [sent.toString('hex')];
}

describeOnSwitches(`public captures through a transit node${skipNote}`, (kind) => {
  const bench = useBench(kind);

  // The numbers of frames are tshark's.
  test.skipIf(absent).each([
    ['ip-in-mpls-10k.pcap.gz', 10_503, { 'unsupported-protocol': 4 }],
    ['single-label-icmp.pcap', 5, { 'no-route': 5 }],
    ['qinq-mpls.pcap', 2, {}],
    ['openbsd-ttl-expiry.pcap', 2, { 'ttl-expired': 2 }],
  ])(
    '%s: %i frames change only in addresses, top label and TTL; drops are %j',
    async (name, count, drops) => {
      await bench.install({
        labels: LABELS.map((label) => ({
          label,
          kind: 'switch',
          nextHops: [{ interface: EAST, label: label + SHIFT }],
        })),
      });
      const frames = framesOf(name);
      let forwarded = 0;
      for (let at = 0; at < frames.length; at += BURST) {
        const burst = frames.slice(at, at + BURST);
        for (const frame of burst) bench.tester.send(WEST, frame);
        const arrivals = await bench.tester.receiveAll();
        expect(arrivals.map(({ frame }) => frame.toString('hex'))).toEqual(burst.flatMap(switched));
        forwarded += arrivals.filter(({ port }) => port === EAST).length;
      }
      expect(forwarded).toBe(count);
      expect(await bench.newDrops()).toEqual(drops);
    },
  );
});
