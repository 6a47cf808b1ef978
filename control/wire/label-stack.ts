import { bufferOf, unsigned, WireError } from './errors.ts';

export const IPV4_EXPLICIT_NULL = 0;
export const IPV6_EXPLICIT_NULL = 2;
export const ENTROPY_LABEL_INDICATOR = 7;
export const GAL = 13;
export const EXTENSION_LABEL = 15;
/** Means "a Flow-ID follows" only directly under the extension label (RFC 9714 §3). */
export const FLOW_ID_INDICATOR = 18;

export const LABEL_ENTRY_OCTETS = 4;

/** A label stack entry (RFC 3032 §2.1). Its bottom-of-stack bit follows from its place. */
export interface LabelEntry {
  label: number;
  tc: number;
  ttl: number;
}

/** Writes the entries, top first, with bottom-of-stack on the last. */
export function encodeLabelStack(stack: readonly LabelEntry[]): Buffer {
  const bytes = Buffer.allocUnsafe(stack.length * LABEL_ENTRY_OCTETS);
  stack.forEach(({ label, tc, ttl }, index) => {
    const bottom = index === stack.length - 1 ? 1 : 0;
    const word =
      (unsigned(label, 20, 'a label') << 12) |
      (unsigned(tc, 3, 'a traffic class') << 9) |
      (bottom << 8) |
      unsigned(ttl, 8, 'a TTL');
    bytes.writeInt32BE(word, index * LABEL_ENTRY_OCTETS);
  });
  return bytes;
}

/** Reads entries down to the bottom of the stack. `payload` is what lies under it. */
export function decodeLabelStack(bytes: Uint8Array): { stack: LabelEntry[]; payload: Buffer } {
  const buffer = bufferOf(bytes);
  const stack: LabelEntry[] = [];
  for (let at = 0; at + LABEL_ENTRY_OCTETS <= buffer.length; at += LABEL_ENTRY_OCTETS) {
    const word = buffer.readUInt32BE(at);
    stack.push({ label: word >>> 12, tc: (word >>> 9) & 7, ttl: word & 0xff });
    if (word & 0x100) return { stack, payload: buffer.subarray(at + LABEL_ENTRY_OCTETS) };
  }
  throw new WireError(`the label stack ends after ${stack.length} entries with no bottom-of-stack bit`);
}

/** A Flow-ID label and the flags in its TC field (RFC 9714 §3). */
export interface FlowIdMark {
  flowId: number;
  /** The L bit. */
  colour: 0 | 1;
  /** The D bit. */
  delay: boolean;
  /** The T bit. */
  edgeToEdge: boolean;
}

export function flowIdEntry({ flowId, colour, delay, edgeToEdge }: FlowIdMark): LabelEntry {
  return { label: flowId, tc: (colour << 2) | (delay ? 2 : 0) | (edgeToEdge ? 1 : 0), ttl: 0 };
}

/** A stack's entries by role. */
export interface StackParts {
  /** Those that steer or identify: no special-purpose label, entropy label or Flow-ID. */
  labels: LabelEntry[];
  flowIds: FlowIdMark[];
}

export function partsOfStack(stack: readonly LabelEntry[]): StackParts {
  const parts: StackParts = { labels: [], flowIds: [] };
  for (let at = 0; at < stack.length; at++) {
    const entry = stack[at] as LabelEntry;
    if (entry.label === ENTROPY_LABEL_INDICATOR) at++;
    else if (entry.label > EXTENSION_LABEL) parts.labels.push(entry);
    else if (entry.label === EXTENSION_LABEL && stack[++at]?.label === FLOW_ID_INDICATOR) {
      const mark = stack[++at];
      if (!mark) break;
      parts.flowIds.push({
        flowId: mark.label,
        colour: mark.tc & 4 ? 1 : 0,
        delay: (mark.tc & 2) !== 0,
        edgeToEdge: (mark.tc & 1) !== 0,
      });
    }
  }
  return parts;
}
