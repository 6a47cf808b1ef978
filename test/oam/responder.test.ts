import { describe, expect, it } from 'vitest';
import { hex } from '../wire/hex.ts';
import { LABEL, MS, Pair, planOf, SECOND_NS } from './pair.ts';

/** Queries and responses are spelled out in hexadecimal, so that neither depends on the encoder. */

const Z = '0000000000000000';
/** The virtual clock's start, and half a second later, in PTP and NTP. */
const [PTP, PTP_LATER, NTP] = ['6b49d20000000000', '6b49d2001dcd6500', 'eef4508000000000'];
const withLength = (text: string) => {
  const bytes = hex(text);
  bytes.writeUInt16BE(bytes.length, 2);
  return bytes;
};
const dm = (tlvs = '', start = '04 00 0000 30') =>
  withLength(`${start} 000000 00000040 1111111122222222 ${Z} ${Z} ${Z} ${tlvs}`);
const lm = (tlvs = '', start = '00 00 0000 83', id = '00000040') =>
  withLength(`${start} 000000 ${id} 1111111122222222 00000000000000aa ${Z} ${Z} ${Z} ${tlvs}`);
const OUT_OF_BAND = '04 01 0000 30';
const URO = '83 06 1388 c0000201';

function responder(settings = {}) {
  const { b } = new Pair(planOf('a'), planOf('b', {}, settings));
  b.fate = () => [];
  /** The in-band response, if any. */
  const ask = (channelType: number, query: Buffer, labels: number[] = [], more = {}) => {
    const before = b.sent.length;
    b.arrive(
      [...labels, 13].map((label) => ({ label, tc: 0, ttl: 255 })),
      channelType,
      query,
      more,
    );
    return b.sent[before]?.bytes;
  };
  return { b, ask };
}

describe('responses', () => {
  it('moves the counters as RFC 6374 §3.1 says, whatever slots 3 and 4 of the query hold', () => {
    const { b, ask } = responder();
    [b.rx[0].packets, b.tx[0].packets] = [0xbbn, 0xccn];
    const query = withLength(
      `00 00 0000 83 000000 00000047 1111111122222222 00000000000000aa ${Z} ${'77'.repeat(16)}`,
    );
    expect(ask(0x0a, query)).toEqual(
      hex(
        `08 01 0034 83 000000 00000047 1111111122222222 00000000000000cc ${Z} 00000000000000aa 00000000000000bb`,
      ),
    );
  });

  it('writes 32 bits of octets in one class when asked', () => {
    const { b, ask } = responder();
    [b.rx[5].octets, b.rx[0].octets, b.tx[5].octets] = [0x1_000000bbn, 1n, 0x1_000000ccn];
    expect(ask(0x0a, lm('', '04 00 0000 43', '00000068'))).toEqual(
      hex(
        `0c 01 0034 43 000000 00000068 1111111122222222 00000000000000cc ${Z} 00000000000000aa 00000000000000bb`,
      ),
    );
  });

  it('moves the timestamps as RFC 6374 §3.2 says', () => {
    const { b, ask } = responder();
    b.latencyNs = 500n * MS;
    ask(0x0c, dm());
    b.pair.run(SECOND_NS);
    expect(b.sent[0].bytes).toEqual(
      hex(`0c 01 002c 333 00000 00000040 ${PTP_LATER} ${Z} 1111111122222222 ${PTP}`),
    );
  });

  it("writes the querier's format if it can, and otherwise its own", () => {
    const { ask } = responder();
    expect(ask(0x0c, dm('', '04 00 0000 20'))).toEqual(
      hex(`0c 01 002c 223 00000 00000040 ${NTP} ${Z} 1111111122222222 ${NTP}`),
    );
    expect(ask(0x0c, dm('', '04 00 0000 10')).subarray(4, 6)).toEqual(hex('13 30'));
  });

  it('returns copied padding and block numbers, and no other TLV', () => {
    const { ask } = responder();
    const tlvs =
      '00 01 aa  80 01 bb  06 02 0007  06 02 0008  c8 01 00  82 06 0001 c0000201  81 06 0001 c0000202';
    expect(ask(0x0a, lm(`${tlvs} ${URO} 05 0a 0000 01 06 0000 0012c1ff`)).subarray(52)).toEqual(
      hex('00 01 aa  06 02 0107'),
    );
  });

  it('answers on a path over its reverse, under entropy labels too', () => {
    const { b, ask } = responder();
    ask(0x0c, dm(), [LABEL.east, 7, LABEL.oneWay]);
    expect(b.sent[0].labels.map(({ label }) => label)).toEqual([LABEL.west, 13]);
  });

  it('reads the colour that a block number names', () => {
    const { b, ask } = responder();
    b.cells.set(5, { packets: 0xddn, octets: 0n, batch: null });
    const response = ask(0x0a, lm('06 02 0007'), [LABEL.east, 15, 18, LABEL.flowId]);
    expect(response.subarray(44)).toEqual(hex('00000000000000dd 06 02 0107'));
    expect(b.reads).toEqual([{ cell: 5, seal: false }]);
  });

  it('returns a loopback query unchanged, but not for ever', () => {
    const { ask } = responder();
    const answers = Array.from({ length: 10 }, () => ask(0x0c, Buffer.concat([dm('03 00'), hex('0000')])));
    expect(answers[0]).toEqual(dm('03 00'));
    expect(answers[9]).toBeUndefined();
  });
});

describe('control codes', () => {
  const COMBINED = withLength(`00 00 0000 8300 0000 00000040 ${Z.repeat(8)}`);
  it.each<[string, number, number, Buffer, number[]?]>([
    ['another version', 0x11, 0x0c, dm('', '14 00 0000 30')],
    ['an unknown control code', 0x12, 0x0c, dm('', '04 03 0000 30')],
    ['an unassigned timestamp format', 0x13, 0x0c, dm('', '04 00 0000 90')],
    ['combined loss and delay on an SFL', 0x13, 0x0d, COMBINED, [LABEL.sfls[0]]],
    ['a batch on a link', 0x13, 0x12, dm()],
    ["another node's address", 0x15, 0x0c, dm('81 06 0001 c0000209')],
    ["a loopback to another node's address", 0x15, 0x0c, dm('03 00 81 06 0001 c0000209')],
    ['a loopback with an unknown mandatory TLV', 0x17, 0x0c, dm('03 00 7f 00')],
    ['an SFL that did not carry it', 0x16, 0x0a, lm('04 06 0000 001f6000'), [LABEL.sfls[0]]],
    ['an unknown mandatory TLV', 0x17, 0x0c, dm('7f 00')],
    ['too short an interval', 0x18, 0x0c, dm('02 04 00000009')],
    ['a UDP address that is not allowed', 0x19, 0x0c, dm('83 06 1388 c6336401', OUT_OF_BAND)],
    ['a return path that is not allowed', 0x19, 0x0c, dm('05 0a 0000 01 06 0000 0012d1ff')],
    ['a cut message', 0x1c, 0x0a, lm().subarray(0, 20)],
    ['a TLV that runs past the end', 0x1c, 0x0c, dm('80 05 00')],
    ['out of band with no address', 0x1c, 0x0c, dm('', OUT_OF_BAND)],
    ['both a UDP return and a return address', 0x1d, 0x0c, dm(`${URO} 01 06 0001 c0000201`, OUT_OF_BAND)],
  ])('%s gets %d', (_, code, channelType, query, labels) => {
    const { b, ask } = responder({ minInterval: '10ms' });
    const response = ask(channelType, query, labels);
    expect([response[0] & 0xf8, response[1], response.readUInt32BE(8)]).toEqual([0x08, code, 0x40]);
    expect(b.datagrams).toEqual([]);
    expect(b.warnings).toHaveLength(1);
  });

  it.each<[string, number, Buffer, number[]?]>([
    ['a response', 0x0c, dm('', '0c 01 0000 33')],
    ['a malformed response', 0x0c, dm('', '0c 01 0000 33').subarray(0, 20)],
    ["someone else's circular query", 0x0c, dm('03 00', '0c 00 0000 30')],
    ['a bad query that wants no response', 0x0c, dm('7f 00', '04 02 0000 30')],
    ['an in-band query on a one-way path', 0x0c, dm(), [LABEL.oneWay]],
    ['a query under an unknown label', 0x0c, dm(), [999]],
    ['a disabled channel type', 0x0b, lm()],
    ['another protocol', 0x07, dm()],
    ['too little to name a session', 0x0c, hex('04 00 002c')],
  ])('%s gets no response', (_, channelType, query, labels) => {
    const { b, ask } = responder({ disable: ['inferred-loss'] });
    expect(ask(channelType, query, labels)).toBeUndefined();
    expect(b.endpoint.counters.discarded).toBe(1);
  });

  it('warns a session that is too fast, and then ends it', () => {
    const { ask } = responder({ minInterval: '1s' });
    const answers = Array.from({ length: 40 }, () => ask(0x0c, dm()));
    expect([0, 20, 39].map((at) => [answers[at][1], answers[at].subarray(44).toString('hex')])).toEqual([
      [0x01, ''],
      [0x01, '0204000003e8'],
      [0x18, '0204000003e8'],
    ]);
  });
});

describe('out of band', () => {
  it('sends the same bare message, with slots 1 and 2 zero, to each allowed address', () => {
    const { b, ask } = responder({ allowUdp: ['192.0.2.0/30', '2001:db8::/32'] });
    const others = `83 06 1388 c0000209  83 12 0007 20010db8${'00'.repeat(11)}01`;
    expect(ask(0x0c, dm(`${URO} ${others} ${URO}`, OUT_OF_BAND), [LABEL.oneWay])).toBeUndefined();
    const bytes = hex(`0c 01 002c 333 00000 00000040 ${Z} ${Z} 1111111122222222 ${PTP}`);
    expect(b.datagrams).toEqual([
      { to: { address: '192.0.2.1', port: 5000 }, bytes },
      { to: { address: '2001:db8::1', port: 7 }, bytes },
    ]);
  });

  it('prefers a return address to the source, once a port is configured', () => {
    const { b, ask } = responder({ returnPort: 6374 });
    ask(0x0c, dm('82 06 0001 c0000201', OUT_OF_BAND));
    ask(0x0c, dm('82 06 0001 c0000201  01 06 0001 c0000202', OUT_OF_BAND));
    expect(b.datagrams.map(({ to }) => `${to.address}:${to.port}`)).toEqual([
      '192.0.2.1:6374',
      '192.0.2.2:6374',
    ]);
  });

  it('tells the operator of a datagram that nobody asked for', () => {
    const { b } = responder();
    b.endpoint.receiveUdp(dm('', '0c 01 0000 33'), b.now);
    b.endpoint.receiveUdp(dm(), b.now);
    expect([b.warnings.length, b.sent, b.datagrams]).toEqual([2, [], []]);
  });
});
