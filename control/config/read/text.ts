import { isUtf8 } from 'node:buffer';
import { closeSync, openSync, readSync } from 'node:fs';
import { InputError, messageOf } from '../../base/errors.ts';

export const LARGEST_FILE_OCTETS = 16 * 2 ** 20;

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file; `mpls-pm init` writes a starter',
  EISDIR: 'it is a folder, not a network file',
  EACCES: 'permission to read it was denied',
};

/** Reads one octet past the limit at most, so that an endless pipe is refused too. */
function readLimited(file: string): Buffer {
  const buffer = Buffer.allocUnsafe(LARGEST_FILE_OCTETS + 1);
  const descriptor = openSync(file, 'r');
  try {
    for (let filled = 0; filled < buffer.length; ) {
      const count = readSync(descriptor, buffer, filled, buffer.length - filled, null);
      if (count === 0) return buffer.subarray(0, filled);
      filled += count;
    }
  } finally {
    closeSync(descriptor);
  }
  throw new InputError(`it is larger than the limit of ${LARGEST_FILE_OCTETS / 2 ** 20} MiB`);
}

function decodeUtf32(bytes: Buffer, littleEndian: boolean): string {
  let text = '';
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    const point = littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
    text += point <= 0x10ffff ? String.fromCodePoint(point) : '\0';
  }
  return text;
}

/** Tells the encodings apart by their first octets, as YAML 1.2 §5.2 does. */
function decodeUnicode(bytes: Buffer): string {
  const start = bytes.toString('hex', 0, 4);
  if (/^(0000feff|000000..)/.test(start)) return decodeUtf32(bytes, false);
  if (/^(fffe0000|..000000)/.test(start)) return decodeUtf32(bytes, true);
  const encoding = /^(feff|00)/.test(start) ? 'utf-16be' : /^(fffe|..00)/.test(start) ? 'utf-16le' : 'utf-8';
  return new TextDecoder(encoding, { fatal: true }).decode(bytes);
}

/** The DOS code pages keep the micro sign at 0xE6, where Windows and Mac OS have it at 0xB5. */
function decodeLegacyLine(latin1: string): string {
  const bytes = Buffer.from(latin1, 'latin1');
  if (isUtf8(bytes)) return bytes.toString();
  // Unless it is streaming, Node.js 20 takes this encoding for Latin-1, which lacks the quotes and dashes.
  const text = new TextDecoder('windows-1252').decode(bytes, { stream: true });
  return text.replace(/(?<=\d ?)\xe6(?=s)/g, 'µ');
}

/**
 * A line that is not Unicode is read as Windows-1252. That can garble a comment or the look of a name, but no
 * number.
 */
function decodeText(bytes: Buffer): string {
  try {
    return decodeUnicode(bytes);
  } catch {
    return bytes.toString('latin1').split('\n').map(decodeLegacyLine).join('\n');
  }
}

export function readText(file: string): string {
  try {
    return decodeText(readLimited(file));
  } catch (error) {
    const cause = CAUSES[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error);
    throw new InputError(`cannot read ${file}: ${cause}`);
  }
}
