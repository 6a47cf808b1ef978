import type { Draft } from '../../proto/codec.ts';
import type * as pb from '../../proto/generated/messages.ts';
import { messageOf } from '../base/errors.ts';
import { explain, P4RUNTIME, type Peer, silence, startDeadline } from './rpc.ts';
import { Code, RpcError, type Status } from './status.ts';
import type { Call } from './transport.ts';

export interface Arbitration {
  /** `vacant` is a standby's view of a switch that has no primary. */
  role: 'primary' | 'standby' | 'vacant';
  /** The highest election ID that the switch has seen. */
  highestElectionId: bigint;
}

export interface StreamListener {
  arbitration(state: Arbitration): void;
  packet(packet: pb.PacketIn): void;
  /** The switch rejected a stream message. The stream goes on. */
  rejected(error: RpcError): void;
  end(error: RpcError): void;
}

export const toUint128 = (id: bigint): pb.Uint128 => ({ high: id >> 64n, low: BigInt.asUintN(64, id) });
export const fromUint128 = (id: pb.Uint128 | null): bigint => (id ? (id.high << 64n) | id.low : 0n);

/** Past this, the switch is not reading, and more packets would only take memory. */
const LONGEST_BACKLOG = 4096;

/** P4Runtime's StreamChannel, which carries arbitration and packets and lasts as long as the connection. */
export class Stream {
  readonly #peer: Peer;
  readonly #deviceId: bigint;
  readonly #listener: StreamListener;
  readonly #call: Call;
  #electionId = 0n;
  /** Set while an arbitration request awaits its answer. */
  #stopDeadline: (() => void) | undefined;

  constructor(peer: Peer, deviceId: bigint, listener: StreamListener) {
    this.#peer = peer;
    this.#deviceId = deviceId;
    this.#listener = listener;
    this.#call = peer.transport.open(P4RUNTIME.stream.path, {
      message: (bytes) => this.#receive(bytes),
      end: (status) => {
        this.#stopDeadline?.();
        listener.end(this.#explainEnd(status));
      },
    });
  }

  get electionId(): bigint {
    return this.#electionId;
  }

  arbitrate(electionId: bigint): void {
    this.#electionId = electionId;
    this.#stopDeadline?.();
    this.#stopDeadline = startDeadline(this.#peer, () =>
      this.#listener.end(silence(this.#peer, 'arbitration')),
    );
    const arbitration = { deviceId: this.#deviceId, electionId: toUint128(electionId) };
    this.#call.send(P4RUNTIME.stream.request.encode({ arbitration }));
  }

  sendPacket(packet: Draft<pb.PacketOut>): boolean {
    if (this.#call.backlog >= LONGEST_BACKLOG) return false;
    this.#call.send(P4RUNTIME.stream.request.encode({ packet }));
    return true;
  }

  #receive(bytes: Buffer): void {
    const { address } = this.#peer.transport;
    let message: pb.StreamMessageResponse;
    try {
      message = P4RUNTIME.stream.response.decode(bytes);
    } catch (error) {
      this.#listener.end(
        explain(address, 'StreamChannel', { code: Code.INTERNAL, message: messageOf(error) }),
      );
      return;
    }
    const { packet, arbitration, error } = message;
    if (packet) this.#listener.packet(packet);
    if (error)
      this.#listener.rejected(explain(address, 'a packet-out', { ...error, code: error.canonicalCode }));
    if (arbitration) {
      this.#stopDeadline?.();
      this.#stopDeadline = undefined;
      const code = arbitration.status?.code ?? Code.OK;
      this.#listener.arbitration({
        role: code === Code.OK ? 'primary' : code === Code.NOT_FOUND ? 'vacant' : 'standby',
        highestElectionId: fromUint128(arbitration.electionId),
      });
    }
  }

  #explainEnd(status: Status): RpcError {
    const { address } = this.#peer.transport;
    // Our bid names no role, so by the specification this status can have only one cause.
    if (status.code === Code.INVALID_ARGUMENT && this.#stopDeadline) {
      return new RpcError(
        status.code,
        `another controller is connected to ${address} with the same election ID, ${this.#electionId}: ` +
          'stop it, or give each controller its own ID (the highest is the primary)',
      );
    }
    if (status.code === Code.OK)
      return new RpcError(Code.UNAVAILABLE, `the switch at ${address} closed the connection`);
    return explain(address, 'StreamChannel', status);
  }
}
