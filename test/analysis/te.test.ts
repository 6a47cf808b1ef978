import { describe, expect, test } from 'vitest';
import { TeAdvertiser, teRules } from '../../control/analysis/te/advertiser.ts';
import { emptyTally, tallyDelay, tallyLoss } from '../../control/analysis/te/tally.ts';
import { encodeTeSubTlvs } from '../../control/wire/te-sub-tlvs.ts';

const MS = 1e6;

/** Feeds one measurement interval of 30 s for each list of delays, and notes what is advertised after it. */
function advertise(metric, settings, intervals) {
  const advertiser = new TeAdvertiser(metric, teRules({ [metric]: settings })[metric], 0n);
  return intervals.map((values, index) => {
    const tally = emptyTally();
    if (metric === 'loss') tallyLoss(tally, ...values);
    else for (const ms of values) tallyDelay(tally, ms * MS, null);
    const trigger = advertiser.advance(tally, BigInt(index + 1) * 30_000_000_000n);
    return trigger && { trigger, ...advertiser.advertised };
  });
}

const triggers = (...args) => advertise(...args).map((each) => each?.trigger ?? '-');

describe('values', () => {
  test('average, minimum, maximum and PDV come from one measurement interval', () => {
    const of = (metric) => advertise(metric, {}, [[2, 3, 7]])[0];
    expect(of('delay').value).toBe(4 * MS);
    expect(of('minMaxDelay')).toMatchObject({ lowest: 2 * MS, value: 7 * MS });
    expect(of('delayVariation').value).toBe(2 * MS);
    expect(advertise('loss', {}, [[400, 3]])[0].value).toBe(0.0075);
  });

  test('what was not measured is not advertised, and goes when it is stale', () => {
    expect(advertise('loss', {}, [[0, 0]])).toEqual([null]);
    expect(advertise('delay', {}, [[1], [], [], [], []]).at(-1)).toEqual({ trigger: 'periodic' });
  });

  test('a metric can be switched off', () => {
    expect(Object.keys(teRules({ delay: { enabled: false } }))).not.toContain('delay');
  });
});

describe('RFC 8570 §5 to §7', () => {
  test('a changing value waits 120 s by default', () => {
    expect(triggers('delay', {}, [[1], [9], [1], [9], [5]])).toEqual(['first', '-', '-', '-', 'periodic']);
  });

  test('passing the bound is advertised at once, and coming back is not', () => {
    const seen = triggers('delay', { bound: '5ms', change: '3ms' }, [[4], [6], [7], [1], [1], [1]]);
    expect(seen).toEqual(['first', 'accelerated', '-', '-', '-', 'periodic']);
  });

  test('a large change from the advertised value is advertised at once', () => {
    expect(triggers('delay', { change: '3ms' }, [[1], [3], [5]])).toEqual(['first', '-', 'accelerated']);
  });

  test('a small change is suppressed', () => {
    const seen = triggers('delay', { advertise: '30s', suppress: '2ms' }, [[1], [2], [3]]);
    expect(seen).toEqual(['first', '-', 'periodic']);
  });

  test('the A bit is set at once, and clears after an advertisement interval below the reuse level', () => {
    const settings = { advertise: '60s', anomalous: '10ms', reuse: '5ms' };
    const seen = advertise('delay', settings, [[1], [11], [7], [7], [7], [1], [1], [1]]);
    expect(seen.map((each) => each?.anomalous ?? '-')).toEqual([
      false,
      true,
      '-',
      true,
      '-',
      true,
      '-',
      false,
    ]);
  });
});

describe('sub-TLVs', () => {
  const metrics = {
    delay: { averageUs: 2000, anomalous: true },
    minMaxDelay: { minUs: 256, maxUs: 20_000_000, anomalous: false },
    delayVariation: { averageUs: 0 },
    loss: { percent: 3, anomalous: true },
  };
  const hex = (text) => text.replaceAll(' ', '');

  test('RFC 8570 Figures 1 to 4', () => {
    expect(encodeTeSubTlvs(metrics, 'isis').toString('hex')).toBe(
      hex('2104 800007d0  2208 00000100 00ffffff  2304 00000001  2404 800f4240'),
    );
  });

  test('RFC 7471 §4, with loss past the largest value', () => {
    const loss = { percent: 80, anomalous: false };
    expect(encodeTeSubTlvs({ ...metrics, minMaxDelay: null, loss }, 'ospf').toString('hex')).toBe(
      hex('001b0004 800007d0  001d0004 00000001  001e0004 00fffffe'),
    );
  });
});
