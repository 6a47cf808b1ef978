import { randomInt } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { Draft, Method } from '../../proto/codec.ts';
import type * as pb from '../../proto/generated/messages.ts';
import { type Clock, SECOND_NS, systemClock } from '../base/clock.ts';
import { decodePacketIn, encodePacketOut, type PacketIn, type PacketOut } from './packets.ts';
import type { Program } from './program.ts';
import { invoke, P4RUNTIME, type Peer } from './rpc.ts';
import { Code, RpcError } from './status.ts';
import { type Arbitration, Stream, toUint128 } from './stream.ts';
import { decodeTableEntry, type TableEntry } from './table-entry.ts';
import type { Transport } from './transport.ts';
import {
  encodeUpdate,
  type FailedUpdate,
  failuresOf,
  type MeterEntry,
  type Update,
  WriteError,
} from './updates.ts';

export interface ClientOptions {
  deviceId: number | bigint;
  program: Program;
  /** 128 bits; the highest is the primary. The default is 1. */
  electionId?: bigint;
  clock?: Clock;
  /** How long the switch may be silent in a call. The default is 10 s; loading a program gets six times this. */
  timeoutNs?: bigint;
}

export interface Count {
  packets: bigint;
  octets: bigint;
}

export interface ClientEvents {
  packet: [packet: PacketIn];
  arbitration: [state: Arbitration];
  /** The switch rejected a packet-out. Most switches drop one without saying so. */
  rejected: [error: RpcError];
  close: [reason: RpcError];
}

/**
 * A failed write reports on every update in its trailers, and HTTP/2 libraries refuse trailers over 64 KB.
 * This many reports fit with 200 characters of message each.
 */
const UPDATES_PER_WRITE = 200;

const countOf = (data: pb.CounterData | null): Count => ({
  packets: BigInt.asUintN(64, data?.packetCount ?? 0n),
  octets: BigInt.asUintN(64, data?.byteCount ?? 0n),
});

/** One connection to one switch. It does not reconnect: `keepPrimary` does that. */
export class P4RuntimeClient extends EventEmitter<ClientEvents> {
  readonly program: Program;
  readonly #peer: Peer;
  readonly #deviceId: bigint;
  readonly #stream: Stream;
  #arbitration: Arbitration = { role: 'standby', highestElectionId: 0n };
  #closedBy: RpcError | null = null;

  /** Resolves once the switch has said whether this client is its primary. The client owns the transport. */
  static connect(transport: Transport, options: ClientOptions): Promise<P4RuntimeClient> {
    const client = new P4RuntimeClient(transport, options);
    return new Promise((resolve, reject) => {
      client.once('arbitration', () => resolve(client)).once('close', reject);
    });
  }

  constructor(transport: Transport, options: ClientOptions) {
    super();
    this.program = options.program;
    this.#deviceId = BigInt(options.deviceId);
    this.#peer = {
      transport,
      clock: options.clock ?? systemClock,
      timeoutNs: options.timeoutNs ?? 10n * SECOND_NS,
    };
    this.#stream = new Stream(this.#peer, this.#deviceId, {
      arbitration: (state) => {
        this.#arbitration = state;
        if (!this.#closedBy) this.emit('arbitration', state);
      },
      packet: (packet) => this.#closedBy ?? this.emit('packet', decodePacketIn(this.program, packet)),
      rejected: (error) => this.emit('rejected', error),
      end: (error) => this.close(error),
    });
    this.#stream.arbitrate(options.electionId ?? 1n);
  }

  get address(): string {
    return this.#peer.transport.address;
  }

  get isPrimary(): boolean {
    return !this.#closedBy && this.#arbitration.role === 'primary';
  }

  /** Bids again with another election ID. The answer is an `arbitration` event. */
  arbitrate(electionId: bigint): void {
    // BMv2 does not answer a repeated bid, and its silence would be taken for a hang.
    if (!this.#closedBy && electionId !== this.#stream.electionId) this.#stream.arbitrate(electionId);
  }

  /** Calls in progress, and later ones, fail with `reason`. */
  close(
    reason: RpcError = new RpcError(Code.CANCELLED, `the connection to ${this.address} was closed`),
  ): void {
    if (this.#closedBy) return;
    this.#closedBy = reason;
    this.#peer.transport.close();
    this.emit('close', reason);
  }

  /** The version of P4Runtime that the switch speaks. */
  async apiVersion(): Promise<string> {
    const [response] = await this.#invoke(P4RUNTIME.capabilities, {});
    return response?.p4runtimeApiVersion ?? '';
  }

  /** The cookie of the program on the switch, or null if it has no program or no cookie. */
  async readCookie(): Promise<bigint | null> {
    try {
      const request = { deviceId: this.#deviceId, responseType: 'COOKIE_ONLY' } as const;
      const [response] = await this.#invoke(P4RUNTIME.getPipeline, request);
      return response?.config?.cookie?.cookie ?? null;
    } catch (error) {
      // The specification asks for an empty reply from a switch with no program; BMv2 gives this error.
      if (error instanceof RpcError && error.code === Code.FAILED_PRECONDITION) return null;
      throw error;
    }
  }

  /**
   * Loads the program, which empties every table, counter and register. The cookie is the program's hash and
   * then 32 random bits, so an unchanged cookie shows that the counters have not started again.
   */
  async loadProgram(): Promise<void> {
    const { p4info, deviceConfig, hash } = this.program;
    const cookie = (hash << 32n) | BigInt(randomInt(2 ** 32));
    const config = { p4info, p4DeviceConfig: deviceConfig, cookie: { cookie } };
    const request = { ...this.#asPrimary(), action: 'VERIFY_AND_COMMIT', config } as const;
    await this.#invoke(P4RUNTIME.setPipeline, request, {
      ...this.#peer,
      timeoutNs: 6n * this.#peer.timeoutNs,
    });
  }

  /** Loads the program unless the switch already runs it. */
  async ensureProgram(): Promise<'kept' | 'loaded'> {
    const cookie = await this.readCookie();
    if (cookie !== null && cookie >> 32n === this.program.hash) return 'kept';
    await this.loadProgram();
    return 'loaded';
  }

  /**
   * Tries every update, and throws a `WriteError` that lists those refused. After a `P4InfoError` none was
   * sent; after any other error it is unknown which were applied. A switch may reorder updates, so what must
   * come first needs its own call.
   */
  async write(updates: readonly Update[]): Promise<void> {
    const all = updates.map((update) => encodeUpdate(this.program, update));
    const failures: FailedUpdate[] = [];
    for (let at = 0; at < updates.length; at += UPDATES_PER_WRITE) {
      const end = at + UPDATES_PER_WRITE;
      try {
        await this.#invoke(P4RUNTIME.write, { ...this.#asPrimary(), updates: all.slice(at, end) });
      } catch (error) {
        const refused = failuresOf(error, updates.slice(at, end));
        if (!refused) throw error;
        failures.push(...refused);
      }
    }
    if (failures.length > 0) throw new WriteError(this.address, failures, updates.length);
  }

  /** Every entry of a table but its default, in no particular order. */
  async readTable(table: string): Promise<TableEntry[]> {
    const entities = await this.read({ tableEntry: { tableId: this.program.tables.get(table).id } });
    return entities.flatMap(({ tableEntry }) =>
      tableEntry ? [decodeTableEntry(this.program, tableEntry)] : [],
    );
  }

  async readDefaultEntry(table: string): Promise<TableEntry | null> {
    const tableId = this.program.tables.get(table).id;
    const [entity] = await this.read({ tableEntry: { tableId, isDefaultAction: true } });
    return entity?.tableEntry?.action ? decodeTableEntry(this.program, entity.tableEntry) : null;
  }

  /** Every element of a counter array, by index. One that the switch leaves out is zero. */
  async readCounter(counter: string): Promise<Count[]> {
    const { id, size } = this.program.counters.get(counter);
    const counts = new Array<Count>(Number(size)).fill(countOf(null));
    for (const { counterEntry } of await this.read({ counterEntry: { counterId: id } })) {
      if (counterEntry) counts[Number(counterEntry.index?.index ?? 0n)] = countOf(counterEntry.data);
    }
    return counts;
  }

  /** The elements of a meter array that have been given rates. BMv2 may give a rate back lower by one. */
  async readMeter(meter: string): Promise<MeterEntry[]> {
    const { id, alias } = this.program.meters.get(meter);
    return (await this.read({ meterEntry: { meterId: id } })).flatMap(({ meterEntry }) => {
      if (!meterEntry?.config) return [];
      const { cir, cburst, pir, pburst } = meterEntry.config;
      return {
        meter: alias,
        index: Number(meterEntry.index?.index ?? 0n),
        committedRate: Number(cir),
        committedBurst: Number(cburst),
        peakRate: Number(pir),
        peakBurst: Number(pburst),
      };
    });
  }

  /** A read in P4Runtime's own terms, for what the methods above do not cover. */
  async read(...entities: Draft<pb.Entity>[]): Promise<pb.Entity[]> {
    const responses = await this.#invoke(P4RUNTIME.read, { deviceId: this.#deviceId, entities });
    return responses.flatMap((response) => response.entities);
  }

  /** False if it was not sent: this client is not the primary, or the switch has stopped reading. */
  sendPacket(packet: PacketOut): boolean {
    return this.isPrimary && this.#stream.sendPacket(encodePacketOut(this.program, packet));
  }

  #asPrimary(): { deviceId: bigint; electionId: pb.Uint128 } {
    if (this.#closedBy) throw this.#closedBy;
    if (!this.isPrimary) {
      const message = `not the primary controller of ${this.address}, where election ID ${this.#arbitration.highestElectionId} has won`;
      throw new RpcError(Code.PERMISSION_DENIED, message);
    }
    return { deviceId: this.#deviceId, electionId: toUint128(this.#stream.electionId) };
  }

  async #invoke<Request, Response>(
    rpc: Method<Request, Response>,
    request: Draft<Request>,
    peer: Peer = this.#peer,
  ): Promise<Response[]> {
    if (this.#closedBy) throw this.#closedBy;
    try {
      return await invoke(peer, rpc, request);
    } catch (error) {
      // A write that timed out might yet be applied, after later ones. Only a new connection is trustworthy.
      if (error instanceof RpcError && error.code === Code.DEADLINE_EXCEEDED) this.close(error);
      throw this.#closedBy ?? error;
    }
  }
}
