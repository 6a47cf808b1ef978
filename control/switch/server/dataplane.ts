import { method } from '../../../proto/codec.ts';
import { Code, RpcError } from '../../p4runtime/status.ts';
import type { Device } from '../device.ts';
import type { Responder, Service } from './service.ts';

export const PACKET_STREAM = method('/p4.bm.DataplaneInterface/PacketStream');

/** BMv2's data-plane service: one client at a time, and only once there is a program. */
export function dataplaneService(
  device: Device,
  deviceId: bigint,
  client: { stream: Responder | null },
): Service {
  return {
    [PACKET_STREAM.path]: (stream) => {
      if (!device.hasProgram) throw new RpcError(Code.UNAVAILABLE, 'the switch has no program');
      if (client.stream) throw new RpcError(Code.RESOURCE_EXHAUSTED, 'another client has the stream');
      client.stream = stream;
      return {
        message(bytes: Buffer): void {
          const request = PACKET_STREAM.request.decode(bytes);
          if (request.deviceId === deviceId) device.receive(request.port, request.packet);
        },
        close(): void {
          client.stream = null;
        },
      };
    },
  };
}
