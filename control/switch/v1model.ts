import { type CompiledProgram, compile } from './compiler/compile.ts';
import { placeOf, Slot } from './compiler/layout.ts';
import { HEADROOM_OCTETS } from './compiler/parser.ts';
import { DROP_PORT } from './compiler/primitives.ts';
import type { SwitchTime } from './switch-time.ts';

/** The frame is `buffer` from `start` to `end`, and is overwritten by the next packet. */
export type Transmit = (port: number, buffer: Buffer, start: number, end: number) => void;

/** Room for the longest IP packet under any headers. */
const LONGEST_FRAME_OCTETS = 66_000;
/** The parser reads whole words, and may look past the end of a frame. */
const TAILROOM_OCTETS = 512;
const PORT_MASK = 0x1ff;

const STANDARD_FIELDS = [
  'ingress_port',
  'egress_spec',
  'egress_port',
  'packet_length',
  'enq_timestamp',
  'ingress_global_timestamp',
  'egress_global_timestamp',
  'mcast_grp',
] as const;

/** Where in the vector each field of `standard_metadata` starts. */
type StandardFields = Record<(typeof STANDARD_FIELDS)[number], number>;

/** The path of a packet through the v1model architecture, in the order that BMv2's simple_switch takes. */
export class V1Model {
  readonly program: CompiledProgram;
  readonly #buffer = Buffer.alloc(HEADROOM_OCTETS + LONGEST_FRAME_OCTETS + TAILROOM_OCTETS);
  readonly #time: SwitchTime;
  readonly #transmit: Transmit;
  readonly #at: StandardFields;
  /** Copying these over the metadata is quicker than `fill`. */
  readonly #zeros: Int32Array;

  constructor(config: Buffer, time: SwitchTime, transmit: Transmit) {
    this.#time = time;
    this.#transmit = transmit;
    const { buffer, byteOffset, length } = this.#buffer;
    this.program = compile(config, new DataView(buffer, byteOffset, length), () => time.elapsedNs() / 1e9);
    const { start, end } = this.program.layout.metadata;
    this.#zeros = new Int32Array(end - start);
    const places = STANDARD_FIELDS.map((name) => {
      const { header, offset } = placeOf(this.program.layout, ['standard_metadata', name]);
      return [name, Number(header.base) + (offset >> 5)];
    });
    this.#at = Object.fromEntries(places) as StandardFields;
  }

  /** Runs one frame to completion. Throws a `ProgramFault` where BMv2 would abort. */
  receive(port: number, frame: Uint8Array): void {
    const octets = frame.length;
    if (octets === 0 || octets > LONGEST_FRAME_OCTETS) return;
    const { program } = this;
    const { vector: v, layout } = program;
    const at = this.#at;

    this.#buffer.set(frame, HEADROOM_OCTETS);
    v.set(this.#zeros, layout.metadata.start);
    v[Slot.cursor] = HEADROOM_OCTETS;
    v[Slot.end] = HEADROOM_OCTETS + octets;
    v[Slot.receivedOctets] = octets;
    v[Slot.currentOctets] = octets;
    v[at.ingress_port] = port & PORT_MASK;
    v[at.packet_length] = octets;
    const ticks = this.#time.ticks();
    const low = ticks | 0;
    const high = (ticks / 2 ** 32) & 0xffff;
    v[at.ingress_global_timestamp] = low;
    v[at.ingress_global_timestamp + 1] = high;
    program.parse();
    program.ingress();

    const egressPort = v[at.egress_spec] as number;
    // No multicast group can be configured, and one that does not exist has no members.
    if (egressPort === DROP_PORT || v[at.mcast_grp] !== 0) return;

    // There is no queue, and ingress takes less than a tick of BMv2's, so one reading of the clock serves.
    v[at.egress_global_timestamp] = low;
    v[at.egress_global_timestamp + 1] = high;
    v[at.enq_timestamp] = low;
    v[at.egress_port] = egressPort;
    v[at.egress_spec] = 0;
    v[at.packet_length] = v[Slot.currentOctets] as number;
    program.egress();
    if (v[at.egress_spec] === DROP_PORT) return;

    this.#transmit(egressPort, this.#buffer, program.deparse(), HEADROOM_OCTETS + octets);
  }
}
