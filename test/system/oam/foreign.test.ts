import { expect, it } from 'vitest';
import type { SwitchKind } from '../../../lab/switches/lab-switch.ts';
import { expectDelays, expectLoss, moreSamples, samplesOf } from '../../support/sessions.ts';
import { describeOnSwitches } from '../../support/switches.ts';
import { type SystemOptions, startSystem } from '../../support/system.ts';
import { hex } from '../../wire/hex.ts';

/** Another vendor's router, played in bytes taken from the RFCs' figures, with none of our codecs. */

const NETWORK = `
version: 1
period: 500ms
nodes:
  ours: { address: 192.0.2.1 }
  theirs: { address: 192.0.2.9, external: true, clock: ptp, flowId: { capable: true } }
hosts:
  h1: { at: "ours:1", address: 10.0.1.1/24 }
  h9: { at: "theirs:1", address: 10.0.9.9/24 }
links: [{ between: ["ours:2", "theirs:2"] }]
paths:
  in: { via: [theirs, ours], labels: [1000], to: 10.0.1.0/24, reverse: out }
  out: { via: [ours, theirs], labels: [2000], to: 10.0.9.0/24, reverse: in }
`;
const INBOUND_FLOWS = `
flows:
  video: { path: in, match: { dscp: 1 }, marking: sfl, sfl: { labels: [501, 502, 503, 504] } }
  voice: { path: in, match: { dscp: 2 }, flowId: 900 }
`;

const Z = '0000000000000000';
const ETHERNET = '020000000001 020000000009 8847';
/** 28 octets, from 10.0.9.9 to 10.0.1.1. */
const IP_PACKET = '4500001c 00000000 40115cc8 0a000909 0a000101 04001388 00080000';
const TAI_OFFSET_NS = 37_000_000_000n;
const ALL_ONES = 2n ** 64n - 1n;

const entry = (label: number, bottom = 0, tc = 0, ttl = 255) =>
  (label * 4096 + tc * 512 + bottom * 256 + ttl).toString(16).padStart(8, '0');
const field = (value: bigint) => value.toString(16).padStart(16, '0');
const ptpNs = (stamp: bigint) => (stamp >> 32n) * 1_000_000_000n + (stamp & 0xffff_ffffn);
const ptp = (ns: bigint) => ((ns / 1_000_000_000n) << 32n) | (ns % 1_000_000_000n);
/** The nth 64-bit field after a message's first three words. */
const slot = (message: Buffer, index: number) => message.readBigUInt64BE(12 + 8 * index);

function sized(text: string) {
  const message = hex(text);
  message.writeUInt16BE(message.length, 2);
  return message;
}
const dm = (tlvs = '', code = '00') =>
  sized(`04 ${code} 0000 30000000 00000040 1111111122222222 ${Z.repeat(3)} ${tlvs}`);
const lm = (tlvs = '', flags = '83') =>
  sized(`00 00 0000 ${flags}000000 00000080 ${Z} ${field(77n)} ${Z.repeat(3)} ${tlvs}`);
const aboutBatch = (body: string) => sized(`04 00 0000 30000000 000000c0 ${body}`);

function parse(frame: Buffer) {
  const labels: number[] = [];
  let at = 14;
  for (let bottom = 0; !bottom; at += 4) {
    labels.push(frame.readUInt32BE(at) >>> 12);
    bottom = frame[at + 2] & 1;
  }
  return { labels, channelType: frame.readUInt16BE(at + 2), message: frame.subarray(at + 4) };
}

async function startRouter(kind: SwitchKind, more: string, options: SystemOptions = {}) {
  const system = await startSystem(NETWORK + more, { kind, ...options });
  const heard: ReturnType<typeof parse>[] = [];
  system.lab.fabric.taps.add(({ to, frame }) => to === 'theirs' && heard.push(parse(frame)));
  const transmit = (stack: string, payload: Buffer) =>
    system.lab.switchOf('ours').send(2, Buffer.concat([hex(ETHERNET + stack), payload]));
  const send = (stack: string, channelType: number, message: Buffer) =>
    transmit(`${stack} ${entry(13, 1)} 1000 ${channelType.toString(16).padStart(4, '0')}`, message);
  return {
    system,
    heard,
    send,
    data(stack: string, packets: number) {
      for (let sent = 0; sent < packets; sent++) transmit(stack, hex(IP_PACKET));
    },
    async ask(stack: string, channelType: number, message: Buffer) {
      const before = heard.length;
      send(stack, channelType, message);
      await system.until(() => heard.length > before);
      expect(heard[before].channelType).toBe(channelType);
      return heard[before];
    },
  };
}

describeOnSwitches("another vendor's querier", (kind) => {
  it('gets delay and loss on a link and on an LSP, with no session configured', async () => {
    const { system, ask, data } = await startRouter(kind, '');
    const beforeNs = system.clock.wallNs();
    const delay = await ask('', 0x0c, dm());
    expect(delay.labels).toEqual([13]);
    expect(delay.message.subarray(0, 12)).toEqual(hex('0c 01 002c 33300000 00000040'));
    expect([slot(delay.message, 1), slot(delay.message, 2)]).toEqual([0n, 0x1111111122222222n]);
    const [t2, t3] = [3, 0].map((index) => ptpNs(slot(delay.message, index)) - TAI_OFFSET_NS);
    expect(t3).toBeGreaterThanOrEqual(t2);
    expect(Math.abs(Number(t2 - beforeNs))).toBeLessThan(Number(system.clock.wallNs() - beforeNs) + 1e9);

    data(entry(1000, 1), 5);
    system.lab.addTraffic({ from: 'h1', to: 'h9', count: 3 });
    await system.until(() => !system.lab.sending);
    await system.wait(system.lab.stopTraffic());
    const loss = await ask(entry(1000), 0x0a, lm());
    expect(loss.labels).toEqual([2000, 13]);
    expect(loss.message).toEqual(
      hex(`08 01 0034 83000000 00000080 ${Z} ${field(3n)} ${Z} ${field(77n)} ${field(5n)}`),
    );
    expect(slot((await ask('', 0x0a, lm('', '43'))).message, 4)).toBe(5n * 28n);
    expect((await ask(entry(1000), 0x0c, dm('81 06 0001 c0000263'))).message[1]).toBe(0x15);
  });

  it('reads the batches that it marked, and sets the buckets by query', async () => {
    const { system, ask, data } = await startRouter(kind, INBOUND_FLOWS);
    const [a, c] = [501, 503].map((sfl) => entry(1000) + entry(sfl));
    const sflTlv = '04 0d 0000 001f5000 02 0001 18 0a0001';
    data(entry(1000) + entry(501, 1), 7);
    const { message } = await ask(a, 0x0a, lm(sflTlv));
    expect([slot(message, 4), message.subarray(52)]).toEqual([7n, hex(sflTlv)]);

    // One bucket up to an hour, and the open one.
    const buckets = aboutBatch(`02000000 ${field(360_000_000_000n)} ${Z} ${field(ALL_ONES)} ${Z}`);
    const counts = async () => {
      const { message } = await ask(c, 0x10, buckets);
      return [message[1], message.readBigUInt64BE(24), message.readBigUInt64BE(40)];
    };
    data(entry(1000) + entry(503, 1), 3);
    expect(await counts()).toEqual([1, 0n, 0n]);
    await system.run('500ms');
    data(entry(1000) + entry(503, 1), 4);
    expect(await counts()).toEqual([1, 3n, 0n]);
    const gaps = (await ask(c, 0x11, aboutBatch(Z.repeat(5)))).message;
    const average = (await ask(c, 0x12, aboutBatch(Z.repeat(4)))).message;
    expect([slot(gaps, 0), slot(average, 0)]).toEqual([4n, 4n]);
    expect(ptpNs(slot(gaps, 1))).toBe(ptpNs(slot(average, 2)) - ptpNs(slot(average, 1)));

    const flowId = (colour: number, bottom: number) =>
      entry(1000) + entry(15) + entry(18) + entry(900, bottom, 4 * colour + 1, 0);
    data(flowId(0, 1), 2);
    data(flowId(1, 1), 6);
    const block = (await ask(flowId(0, 0), 0x0a, lm('06 02 0007'))).message;
    expect([slot(block, 4), block.subarray(52)]).toEqual([6n, hex('06 02 0107')]);
  });
});

describeOnSwitches("another vendor's responder", (kind) => {
  it('serves our sessions and flows with 32-bit counters that wrap, and is sent no private TLV', async () => {
    const { system, send } = await startRouter(
      kind,
      `
flows:
  video: { path: out, match: { dscp: 1 }, marking: sfl, sfl: { labels: [601, 602, 603, 604], delayBatches: 0 } }
  voice: { path: out, match: { dscp: 2 }, flowId: 901 }
sessions:
  delay: { link: "ours:2", interval: 100ms }
  loss: { path: out, measure: loss, interval: 100ms }
lab:
  impair: [{ from: ours, to: theirs, delay: 4ms }]
  traffic:
    - { from: h1, to: h9, dscp: 1, rate: 100, count: 100 }
    - { from: h1, to: h9, dscp: 2, rate: 100, count: 100 }`,
      { start: 'switches' },
    );
    const received = new Map<string, { packets: bigint; octets: bigint }>();
    const counterOf = (key: string) => {
      if (!received.has(key)) received.set(key, { packets: 2n ** 32n - 9n, octets: 2n ** 32n - 900n });
      return received.get(key);
    };
    const tlvTypes = new Set<number>();
    system.lab.fabric.taps.add(({ to, frame }) => {
      if (to !== 'theirs') return;
      const { labels, channelType, message } = parse(frame);
      const marks = labels.filter((label) => label !== 13).slice(1);
      const mark = marks.length === 3 ? `colour ${frame[14 + 14] & 8}` : `${marks}`;
      if (labels.at(-1) !== 13) {
        for (const counter of [counterOf(''), counterOf(mark)]) {
          counter.packets++;
          counter.octets += BigInt(frame.length - 14 - 4 * labels.length);
        }
        return;
      }
      const fixed = channelType === 0x0c ? 44 : 52;
      for (let at = fixed; at < message.length; at += 2 + message[at + 1]) tlvTypes.add(message[at]);
      const response = Buffer.from(message.subarray(0, fixed));
      [response[0], response[1], response[3]] = [response[0] | 8, 1, fixed];
      response.writeBigUInt64BE(message.readBigUInt64BE(fixed - 32), fixed - 16);
      if (channelType === 0x0c) {
        response.writeUInt16BE(0x3330, 4);
        const now = ptp(system.clock.wallNs() + TAI_OFFSET_NS);
        for (const at of [12, 36]) response.writeBigUInt64BE(now, at);
      } else {
        response[4] &= 0x7f;
        response.writeBigUInt64BE(0n, 20);
        response.writeBigUInt64BE(counterOf(mark)[response[4] & 0x40 ? 'octets' : 'packets'] % 2n ** 32n, 44);
      }
      send(labels.length > 1 ? entry(1000) : '', channelType, response);
    });
    await system.startController();
    await moreSamples(system, ['delay', 'loss'], 20);
    system.impair('ours', 'theirs', { loss: '10%' });
    await system.wait(system.lab.startTraffic());
    await system.until(() => !system.lab.sending);
    await system.finish();

    system.expectExact();
    const lost = system.truth('video').dropped + system.truth('voice').dropped;
    expect(lost).toBeGreaterThan(0);
    await expectLoss(system, 'loss', 'forward', { sent: 200, lost });
    expectDelays(system, 'delay', { twoWayNs: 4, forwardNs: 4 });
    expect(samplesOf(system, 'delay').filter(({ reason }) => reason)).toEqual([]);
    // The query interval, the SFL and the block number.
    expect(tlvTypes).toEqual(new Set([2, 4, 6]));
  });
});
