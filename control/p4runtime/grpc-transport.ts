import { Client, type ClientDuplexStream, credentials, type StatusObject } from '@grpc/grpc-js';
import type { Call, CallListener, Transport } from './transport.ts';

/** The contents of PEM files. */
export interface TlsOptions {
  /** The authorities to trust; by default, the system's. */
  ca?: string | Buffer;
  /** The client's certificate and key, for a switch that asks for one. */
  cert?: string | Buffer;
  key?: string | Buffer;
  /** The name in the switch's certificate, when that is not the host that is dialled. */
  serverName?: string;
}

export const DETAILS_TRAILER = 'grpc-status-details-bin';
/** gRPC's default of 4 MB is less than one wildcard read of a large table. */
const LARGEST_MESSAGE_OCTETS = 256 * 1024 * 1024;
/**
 * BMv2 sends packet-ins from its one transmit thread, so it forwards nothing while a stream's window is full.
 * With HTTP/2's default of 64 KB a short stall here would do that; with this, the sockets' buffers are the limit.
 */
const WINDOW_OCTETS = 16 * 1024 * 1024;

const unchanged = (bytes: Buffer): Buffer => bytes;
const pem = (text: string | Buffer | undefined): Buffer | null => (text ? Buffer.from(text) : null);

/** Connects to `HOST:PORT`, in the clear unless `tls` is given. */
export function grpcTransport(address: string, tls?: TlsOptions): Transport {
  const client = new Client(
    address,
    tls ? credentials.createSsl(pem(tls.ca), pem(tls.key), pem(tls.cert)) : credentials.createInsecure(),
    {
      'grpc.max_receive_message_length': LARGEST_MESSAGE_OCTETS,
      'grpc-node.flow_control_window': WINDOW_OCTETS,
      // A shared subchannel would bring along its own back-off, and a hung connection.
      'grpc.use_local_subchannel_pool': 1,
      'grpc.enable_retries': 0,
      'grpc.enable_channelz': 0,
      'grpc.enable_http_proxy': 0,
      'grpc.service_config_disable_resolution': 1,
      ...(tls?.serverName && { 'grpc.ssl_target_name_override': tls.serverName }),
    },
  );
  const streams = new Set<ClientDuplexStream<Buffer, Buffer>>();

  function open(path: string, listener: CallListener): Call {
    const stream = client.makeBidiStreamRequest(path, unchanged, unchanged);
    streams.add(stream);
    stream.on('data', (bytes: Buffer) => listener.message(bytes));
    // A failure is also reported as a status.
    stream.on('error', () => {});
    stream.on('status', ({ code, details, metadata }: StatusObject) => {
      streams.delete(stream);
      // The status can overtake messages that are still in the stream's buffer.
      while (stream.read() !== null);
      listener.end({
        code,
        message: details,
        details: metadata.get(DETAILS_TRAILER)[0] as Buffer | undefined,
      });
    });
    return {
      send: (bytes) => void stream.write(bytes),
      finish: () => void stream.end(),
      cancel: () => stream.cancel(),
      get backlog(): number {
        return stream.writableLength;
      },
    };
  }

  return {
    address,
    open,
    close(): void {
      for (const stream of streams) stream.cancel();
      client.close();
    },
  };
}
