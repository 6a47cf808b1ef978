/** One direction of a link. A metric that is null has no sub-TLV. */
export interface LinkMetrics {
  delay: { averageUs: number; anomalous: boolean } | null;
  minMaxDelay: { minUs: number; maxUs: number; anomalous: boolean } | null;
  delayVariation: { averageUs: number } | null;
  loss: { percent: number; anomalous: boolean } | null;
}

/** The type of the delay sub-TLV, which the other three follow, and the width of Type and Length. */
const FRAMING = {
  isis: { firstType: 33, octets: 1 }, // RFC 8570 §4
  ospf: { firstType: 27, octets: 2 }, // RFC 7471 §4
};

const ANOMALOUS_BIT = 2 ** 31;
const MAX_DELAY_US = 2 ** 24 - 1;
const MAX_LOSS_UNITS = 2 ** 24 - 2;
const LOSS_UNIT_PERCENT = 0.000003;

function word(value: number, max: number, anomalous = false): number {
  return (anomalous ? ANOMALOUS_BIT : 0) + Math.min(Math.max(Math.round(value), 0), max);
}

export function encodeTeSubTlvs(metrics: LinkMetrics, protocol: keyof typeof FRAMING): Buffer {
  const { delay, minMaxDelay: range, delayVariation, loss } = metrics;
  const values = [
    delay && [word(delay.averageUs, MAX_DELAY_US, delay.anomalous)],
    range && [word(range.minUs, MAX_DELAY_US, range.anomalous), word(range.maxUs, MAX_DELAY_US)],
    // Zero would mean "not measured" (RFC 8570 §4.3).
    delayVariation && [word(Math.max(delayVariation.averageUs, 1), MAX_DELAY_US)],
    loss && [word(loss.percent / LOSS_UNIT_PERCENT, MAX_LOSS_UNITS, loss.anomalous)],
  ];
  const { firstType, octets } = FRAMING[protocol];
  const subTlvs = values.flatMap((words, index) => {
    if (!words) return [];
    const bytes = Buffer.alloc(2 * octets + 4 * words.length);
    let at = bytes.writeUIntBE(firstType + index, 0, octets);
    at = bytes.writeUIntBE(4 * words.length, at, octets);
    for (const each of words) at = bytes.writeUInt32BE(each, at);
    return [bytes];
  });
  return Buffer.concat(subTlvs);
}
