import type { Draft } from '../../../proto/codec.ts';
import type * as pb from '../../../proto/generated/messages.ts';
import { P4RUNTIME } from '../../p4runtime/rpc.ts';
import { Code, RpcError } from '../../p4runtime/status.ts';
import { fromUint128, toUint128 } from '../../p4runtime/stream.ts';
import { invalid, type Responder } from './service.ts';

const MOST_CONNECTIONS = 16;

/**
 * Arbitration as BMv2 does it: the highest election ID among those connected is the primary. The
 * specification would leave the place vacant when the primary goes; BMv2 promotes the next.
 */
export class Controllers {
  readonly #deviceId: bigint;
  readonly #electionIds = new Map<Responder, bigint>();
  #primary: Responder | undefined;

  constructor(deviceId: bigint) {
    this.#deviceId = deviceId;
  }

  isPrimary(stream: Responder): boolean {
    return stream === this.#primary;
  }

  /** With nobody connected, a request that has no election ID is let through. */
  requirePrimary(electionId: pb.Uint128 | null): void {
    const allowed = this.#primary
      ? this.#electionIds.get(this.#primary) === fromUint128(electionId)
      : !electionId;
    if (!allowed) throw new RpcError(Code.PERMISSION_DENIED, 'that election ID is not the primary');
  }

  bid(stream: Responder, electionId: bigint): void {
    const previous = this.#electionIds.get(stream);
    if (previous === electionId) return;
    if (previous === undefined && this.#electionIds.size >= MOST_CONNECTIONS) {
      throw new RpcError(Code.RESOURCE_EXHAUSTED, `${MOST_CONNECTIONS} controllers are connected already`);
    }
    if ([...this.#electionIds.values()].includes(electionId)) invalid('that election ID is in use');
    this.#electionIds.set(stream, electionId);
    if (!this.#elect()) this.#notify(stream);
  }

  leave(stream: Responder): void {
    if (this.#electionIds.delete(stream)) this.#elect();
  }

  sendToPrimary(message: Draft<pb.StreamMessageResponse>): void {
    this.#primary?.send(P4RUNTIME.stream.response.encode(message));
  }

  /** If the primary has changed, tells every controller and returns true. */
  #elect(): boolean {
    const [highest] = [...this.#electionIds].sort(([, a], [, b]) => (a > b ? -1 : 1));
    if (highest?.[0] === this.#primary) return false;
    this.#primary = highest?.[0];
    for (const stream of this.#electionIds.keys()) this.#notify(stream);
    return true;
  }

  #notify(stream: Responder): void {
    const electionId = toUint128(this.#electionIds.get(this.#primary ?? stream) ?? 0n);
    const status = { code: this.isPrimary(stream) ? Code.OK : Code.ALREADY_EXISTS };
    stream.send(
      P4RUNTIME.stream.response.encode({ arbitration: { deviceId: this.#deviceId, electionId, status } }),
    );
  }
}
