import type { Bmv2Json } from './compiler/bmv2-json.ts';
import { type CompiledProgram, compile } from './compiler/compile.ts';
import { placeOf, Slot } from './compiler/layout.ts';
import { HEADROOM_OCTETS } from './compiler/parser.ts';
import { DROP_PORT } from './compiler/primitives.ts';
import { times, wordCount } from './compiler/words.ts';
import type { SwitchTime } from './switch-time.ts';

/** The frame is `buffer` from `start` to `end`, and is overwritten by the next packet. */
export type Transmit = (port: number, buffer: Buffer, start: number, end: number) => void;

export interface Replica {
  port: number;
  instance: number;
}

/** Room for the longest IP packet under any headers. */
const LONGEST_FRAME_OCTETS = 66_000;
/** The parser reads whole words, and may look past the end of a frame. */
const TAILROOM_OCTETS = 512;
const PORT_MASK = 0x1ff;
const INGRESS_CLONE = 1;
const EGRESS_CLONE = 2;

const STANDARD_FIELDS = [
  'ingress_port',
  'egress_spec',
  'egress_port',
  'instance_type',
  'packet_length',
  'enq_timestamp',
  'ingress_global_timestamp',
  'egress_global_timestamp',
  'mcast_grp',
  'egress_rid',
] as const;

/** The path of a packet through the v1model architecture, in the order that BMv2's simple_switch takes. */
export class V1Model {
  readonly program: CompiledProgram;
  readonly cloneSessions = new Map<number, Replica[]>();
  readonly #buffer = Buffer.alloc(HEADROOM_OCTETS + LONGEST_FRAME_OCTETS + TAILROOM_OCTETS);
  readonly #time: SwitchTime;
  readonly #transmit: Transmit;
  /** Where in the vector each field of `standard_metadata` starts. */
  readonly #at: Record<(typeof STANDARD_FIELDS)[number], number>;
  /** The words of the vector that a clone keeps. */
  readonly #fieldLists = new Map<number, number[]>();

  constructor(json: Bmv2Json, time: SwitchTime, transmit: Transmit) {
    this.#time = time;
    this.#transmit = transmit;
    const { buffer, byteOffset, length } = this.#buffer;
    this.program = compile(json, new DataView(buffer, byteOffset, length), () => time.elapsedNs() / 1e9);
    const wordsOf = (field: unknown): number[] => {
      const { header, offset, bits } = placeOf(this.program.layout, field);
      return header.metadata ? times(wordCount(bits), (at) => Number(header.base) + (offset >> 5) + at) : [];
    };
    this.#at = Object.fromEntries(
      STANDARD_FIELDS.map((name) => [name, wordsOf(['standard_metadata', name])[0]]),
    ) as Record<(typeof STANDARD_FIELDS)[number], number>;
    for (const { id, elements } of json.field_lists) {
      this.#fieldLists.set(
        id,
        elements.filter(({ type }) => type === 'field').flatMap(({ value }) => wordsOf(value)),
      );
    }
  }

  /** Runs one frame to completion. Throws a `ProgramFault` where BMv2 would abort. */
  receive(port: number, frame: Uint8Array): void {
    const octets = frame.length;
    if (octets === 0 || octets > LONGEST_FRAME_OCTETS) return;
    const { program } = this;
    const v = program.vector;
    const at = this.#at;
    this.#buffer.set(frame, HEADROOM_OCTETS);
    this.#start(port, octets);
    v[at.packet_length] = octets;
    this.#stamp(at.ingress_global_timestamp);
    program.parse();
    program.ingress();

    if (v[Slot.cloneSession] !== -1) {
      this.#clone(INGRESS_CLONE, () => {
        this.#start(port, octets);
        program.parse();
      });
    }
    // No multicast group can be configured, and one that does not exist has no members.
    if (v[at.mcast_grp] === 0 && v[at.egress_spec] !== DROP_PORT) this.#egress(v[at.egress_spec] as number);
  }

  #start(port: number, octets: number): void {
    const v = this.program.vector;
    this.#resetMetadata();
    v[Slot.cursor] = HEADROOM_OCTETS;
    v[Slot.end] = HEADROOM_OCTETS + octets;
    v[Slot.receivedOctets] = octets;
    v[Slot.currentOctets] = octets;
    v[Slot.cloneSession] = -1;
    v[Slot.truncateOctets] = -1;
    v[this.#at.ingress_port] = port & PORT_MASK;
  }

  #resetMetadata(): void {
    const { vector, layout } = this.program;
    vector.fill(0, layout.metadata.start, layout.metadata.end);
  }

  #stamp(field: number): void {
    const v = this.program.vector;
    const ticks = this.#time.ticks();
    v[field] = ticks;
    v[field + 1] = (ticks / 2 ** 32) & 0xffff;
  }

  #egress(port: number): void {
    const { program } = this;
    const v = program.vector;
    const at = this.#at;
    this.#stamp(at.egress_global_timestamp);
    v[at.enq_timestamp] = v[at.egress_global_timestamp] as number;
    v[at.egress_port] = port & PORT_MASK;
    v[at.egress_spec] = 0;
    v[at.packet_length] = v[Slot.currentOctets] as number;
    program.egress();
    if (v[Slot.cloneSession] !== -1) this.#clone(EGRESS_CLONE);
    if (v[at.egress_spec] === DROP_PORT) return;

    const start = program.deparse();
    const end = v[Slot.end] as number;
    const limit = v[Slot.truncateOctets] as number;
    this.#transmit(port, this.#buffer, start, limit < 0 ? end : Math.min(end, start + limit));
  }

  /** Sends copies through egress, with no metadata but the field list's, and leaves the original as it was. */
  #clone(instanceType: number, prepare?: () => void): void {
    const v = this.program.vector;
    const replicas = this.cloneSessions.get(v[Slot.cloneSession] as number) ?? [];
    const preserved = this.#fieldLists.get(v[Slot.cloneFieldList] as number) ?? [];
    v[Slot.cloneSession] = -1;
    const vector = v.slice();
    const octets = Buffer.from(this.#buffer.subarray(0, v[Slot.end]));
    for (const { port, instance } of replicas) {
      prepare?.();
      this.#resetMetadata();
      for (const word of preserved) v[word] = vector[word] as number;
      v[this.#at.instance_type] = instanceType;
      v[this.#at.egress_rid] = instance;
      this.#egress(port);
      v.set(vector);
      this.#buffer.set(octets);
    }
  }
}
