/** Timestamp formats (RFC 6374 §3.4). */
export const TimestampFormat = { null: 0, sequence: 1, ntp: 2, ptp: 3 } as const;

/** The formats that hold a time. */
export type TimeFormat = typeof TimestampFormat.ntp | typeof TimestampFormat.ptp;

const SECOND_NS = 1_000_000_000n;
const LOW_HALF = 0xffff_ffffn;
/** From 1900 to 1970. */
const NTP_EPOCH_NS = 2_208_988_800n * SECOND_NS;
/** Both formats wrap when their 32-bit seconds do: NTP in 2036, PTP in 2106. */
const ERA_NS = SECOND_NS << 32n;

const withinEra = (ns: bigint): bigint => ((ns % ERA_NS) + ERA_NS) % ERA_NS;

export function isTimeFormat(format: number): format is TimeFormat {
  return format === TimestampFormat.ntp || format === TimestampFormat.ptp;
}

/** Whole seconds in the high half; nanoseconds (PTP) or a binary fraction (NTP) in the low half. */
export function encodeDuration(format: TimeFormat, ns: bigint): bigint {
  const partNs = ns % SECOND_NS;
  const low = format === TimestampFormat.ptp ? partNs : ((partNs << 32n) + SECOND_NS / 2n) / SECOND_NS;
  return (((ns / SECOND_NS) & LOW_HALF) << 32n) | low;
}

/** Null for a PTP value whose nanoseconds make a second or more. */
export function decodeDuration(format: TimeFormat, field: bigint): bigint | null {
  const low = field & LOW_HALF;
  const partNs = format === TimestampFormat.ptp ? low : (low * SECOND_NS + (1n << 31n)) >> 32n;
  if (format === TimestampFormat.ptp && partNs >= SECOND_NS) return null;
  return (field >> 32n) * SECOND_NS + partNs;
}

/** Turns nanoseconds since 1970 UTC into the format's own count. PTP counts TAI, `taiOffsetNs` ahead of UTC. */
export function epochShiftNs(format: TimeFormat, taiOffsetNs: bigint): bigint {
  return format === TimestampFormat.ptp ? taiOffsetNs : NTP_EPOCH_NS;
}

export function encodeTimestamp(format: TimeFormat, utcNs: bigint, taiOffsetNs = 0n): bigint {
  return encodeDuration(format, withinEra(utcNs + epochShiftNs(format, taiOffsetNs)));
}

/** Gives nanoseconds since 1970 UTC, in the era closest to `nearNs`. Null if the field is not a time. */
export function decodeTimestamp(
  format: number,
  field: bigint,
  nearNs: bigint,
  taiOffsetNs = 0n,
): bigint | null {
  if (!isTimeFormat(format)) return null;
  const ns = decodeDuration(format, field);
  if (ns === null) return null;
  const earliestNs = nearNs - ERA_NS / 2n;
  return earliestNs + withinEra(ns - epochShiftNs(format, taiOffsetNs) - earliestNs);
}
