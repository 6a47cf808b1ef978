import { readFileSync } from 'node:fs';
import { createProgram, parseP4Info } from '../../../control/p4runtime/index.ts';

const generated = (name: string) => readFileSync(new URL(`generated/${name}`, import.meta.url));

export const exerciser = createProgram(
  parseP4Info(generated('exerciser.p4info.json').toString()),
  generated('exerciser.json'),
);

export const Op = { arithmetic: 1, lookUp: 2, stack: 3, state: 4, grow: 5, punt: 6, echo: 7, checksum: 8 };

/** Longer than any test, so that only the tests of deadlines meet one. */
export const PATIENT = { deviceId: 1, program: exerciser, timeoutNs: 120_000_000_000n };

type Bits = [value: bigint | number, width: number];

export function pack(...fields: Bits[]): Buffer {
  const bits = fields.map(([value, width]) => BigInt(value).toString(2).padStart(width, '0')).join('');
  return Buffer.from((bits.match(/.{8}/g) ?? []).map((octet) => Number.parseInt(octet, 2)));
}

export function unpack(bytes: Buffer, widths: number[]): bigint[] {
  const bits = [...bytes].map((octet) => octet.toString(2).padStart(8, '0')).join('');
  let end = 0;
  return widths.map((width) => {
    end += width;
    return BigInt(`0b${bits.slice(end - width, end)}`);
  });
}
