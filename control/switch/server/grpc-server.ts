import { Metadata, Server, ServerCredentials, type ServerDuplexStream } from '@grpc/grpc-js';
import { DETAILS_TRAILER } from '../../p4runtime/grpc-framing.ts';
import { Code, type Status } from '../../p4runtime/status.ts';
import { accept, LARGEST_REQUEST_OCTETS, type Service } from './service.ts';

export interface GrpcServer {
  port: number;
  /** Drops every connection at once, as the death of a process would. */
  close(): void;
}

/** Runs work now, or later if the switch is hung. */
export type Gate = (work: () => void) => void;

/** A client that does not read loses packets past this, as BMv2's queues would lose them. */
const LONGEST_BACKLOG = 16_384;

const unchanged = (bytes: Buffer): Buffer => bytes;

function serveCall(
  service: Service,
  path: string,
  stream: ServerDuplexStream<Buffer, Buffer>,
  gate: Gate,
): void {
  const handler = accept(service, path, {
    send: (bytes) => void (stream.writableLength < LONGEST_BACKLOG && stream.write(bytes)),
    end({ code, message, details }: Status): void {
      const metadata = new Metadata();
      if (details) metadata.set(DETAILS_TRAILER, details);
      if (code === Code.OK) stream.end();
      else stream.emit('error', { code, details: message, metadata });
    },
  });
  stream.on('data', (bytes: Buffer) => gate(() => handler.message(bytes)));
  for (const event of ['end', 'cancelled']) stream.on(event, () => gate(handler.close));
}

/** Listens on `HOST:PORT`; port 0 takes a free one. */
export function serveGrpc(
  service: Service,
  address: string,
  {
    gate = (work) => work(),
    credentials = ServerCredentials.createInsecure(),
  }: { gate?: Gate; credentials?: ServerCredentials } = {},
): Promise<GrpcServer> {
  const server = new Server({
    'grpc.max_receive_message_length': LARGEST_REQUEST_OCTETS,
  });
  for (const path of Object.keys(service)) {
    const handle = (stream: ServerDuplexStream<Buffer, Buffer>): void =>
      serveCall(service, path, stream, gate);
    server.register(path, handle, unchanged, unchanged, 'bidi');
  }
  return new Promise((resolve, reject) => {
    server.bindAsync(address, credentials, (error, port) => {
      const why = error?.message.includes('EADDRINUSE') ? 'another program has that address' : error?.message;
      if (error) reject(new Error(`cannot listen on ${address}: ${why}`));
      else resolve({ port, close: () => server.forceShutdown() });
    });
  });
}
