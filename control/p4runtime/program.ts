import { createHash } from 'node:crypto';
import protojson from 'protobufjs/ext/protojson.js';
import { codec } from '../../proto/codec.ts';
import type * as pb from '../../proto/generated/messages.ts';
import { schema } from '../../proto/schema.ts';
import { messageOf } from '../base/errors.ts';
import { P4InfoError } from './status.ts';

/** A P4Info object with its preamble's fields brought to the top. */
export type Named<T> = T & pb.InfoPreamble;

/** The objects of one kind, by full name, alias or ID. An unknown one is an error, never ID 0. */
export class Catalogue<T extends { preamble: pb.InfoPreamble | null }> {
  readonly all: Named<T>[];
  readonly #kind: string;
  readonly #index = new Map<string | number, Named<T>>();

  constructor(kind: string, objects: T[]) {
    this.#kind = kind;
    this.all = objects.flatMap((object) => (object.preamble ? [{ ...object, ...object.preamble }] : []));
    for (const object of this.all) {
      object.alias ||= object.name;
      for (const key of [object.alias, object.name, object.id]) this.#index.set(key, object);
    }
  }

  find(key: string | number): Named<T> | undefined {
    return this.#index.get(key);
  }

  get(key: string | number): Named<T> {
    const object = this.#index.get(key);
    if (object) return object;
    const known = this.all.map(({ alias }) => alias).join(', ') || 'none';
    throw new P4InfoError(`the P4 program has no ${this.#kind} ${key}; it has ${known}`);
  }
}

/** A compiled P4 program: what to give a switch, and the names by which to address it. */
export interface Program {
  p4info: pb.P4Info;
  deviceConfig: Uint8Array;
  /** A 32-bit hash of both, by which a switch that already runs this program is recognised. */
  hash: bigint;
  tables: Catalogue<pb.InfoTable>;
  actions: Catalogue<pb.InfoAction>;
  counters: Catalogue<pb.InfoCounter>;
  meters: Catalogue<pb.InfoMeter>;
  registers: Catalogue<pb.InfoRegister>;
  /** `packet_in` and `packet_out`. */
  controllerHeaders: Catalogue<pb.InfoControllerPacketMetadata>;
}

const p4infoCodec = codec('p4.config.v1.P4Info');

/** Reads P4Info as p4c writes it: JSON text, or the binary form. */
export function parseP4Info(source: string | Uint8Array): pb.P4Info {
  try {
    if (typeof source !== 'string') return p4infoCodec.decode(source);
    const type = schema.lookupType('p4.config.v1.P4Info');
    const message = protojson.fromJsonString(type, source, { ignoreUnknownFields: true });
    return p4infoCodec.decode(type.encode(message).finish());
  } catch (error) {
    throw new P4InfoError(`this is not P4Info in JSON or binary form: ${messageOf(error)}`);
  }
}

/** `deviceConfig` is what the target loads: for BMv2, p4c's JSON. Leave it out to check entries alone. */
export function createProgram(p4info: pb.P4Info, deviceConfig: Uint8Array = Buffer.alloc(0)): Program {
  const hash = createHash('sha256').update(p4infoCodec.encode(p4info)).update(deviceConfig).digest();
  return {
    p4info,
    deviceConfig,
    hash: BigInt(hash.readUInt32BE()),
    tables: new Catalogue('table', p4info.tables),
    actions: new Catalogue('action', p4info.actions),
    counters: new Catalogue('counter', p4info.counters),
    meters: new Catalogue('meter', p4info.meters),
    registers: new Catalogue('register', p4info.registers),
    controllerHeaders: new Catalogue('controller header', p4info.controllerPacketMetadata),
  };
}
