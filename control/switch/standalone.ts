import { ServerCredentials } from '@grpc/grpc-js';
import type { Log } from '../base/log.ts';
import { Device } from './device.ts';
import { PacketSocket } from './native/packet-socket.ts';
import { dataplaneService, PACKET_STREAM } from './server/dataplane.ts';
import { type Gate, serveGrpc } from './server/grpc-server.ts';
import type { Responder } from './server/service.ts';

export interface StandaloneOptions {
  deviceId: number;
  cpuPort: number | null;
  address: string;
  /** Where to serve `p4.bm.DataplaneInterface`, which carries the frames of ports that have no interface. */
  dataplaneAddress?: string;
  /** Interface names by port. */
  interfaces: Map<number, string>;
  /** The contents of PEM files. */
  tls?: { cert: Buffer; key: Buffer; ca: Buffer | null; requireClientCertificate: boolean };
  log: Log;
}

function credentialsOf({ tls }: StandaloneOptions): ServerCredentials | undefined {
  if (!tls) return undefined;
  const identity = { cert_chain: tls.cert, private_key: tls.key };
  return ServerCredentials.createSsl(tls.ca, [identity], tls.requireClientCertificate);
}

/** Runs the embedded switch in place of `simple_switch_grpc` until `signal` aborts. Rejects if the program faults. */
export async function runStandalone(options: StandaloneOptions, signal: AbortSignal): Promise<void> {
  const { log, interfaces, address, dataplaneAddress } = options;
  const deviceId = BigInt(options.deviceId);
  const sockets = new Map<number, PacketSocket>();
  const servers: { close(): void }[] = [];
  const client: { stream: Responder | null } = { stream: null };
  let end: (fault?: Error) => void;
  const ended = new Promise<Error | undefined>((resolve) => {
    end = resolve;
    signal.addEventListener('abort', () => resolve(undefined));
  });

  const device = new Device({
    ...options,
    transmit(port: number, buffer: Buffer, start: number, end: number): void {
      const socket = sockets.get(port);
      if (socket) socket.queue(buffer, start, end);
      else
        client.stream?.send(
          PACKET_STREAM.response.encode({ deviceId, port, packet: buffer.subarray(start, end) }),
        );
    },
    onFault: (error) => end(error),
    onProgramLoaded: () => log.info('loaded a program'),
  });
  const flush = (): void => {
    for (const socket of sockets.values()) socket.flush();
  };
  const gate: Gate = (work) => {
    work();
    flush();
  };

  try {
    for (const [port, name] of interfaces) {
      sockets.set(
        port,
        new PacketSocket(name, { frame: (frame) => device.receive(port, frame), batchEnd: flush }),
      );
    }
    if (dataplaneAddress)
      servers.push(await serveGrpc(dataplaneService(device, deviceId, client), dataplaneAddress, { gate }));
    const server = await serveGrpc(device.service, address, { gate, credentials: credentialsOf(options) });
    servers.push(server);
    log.info(`device ${deviceId} serves P4Runtime on ${address.replace(/:0$/, `:${server.port}`)}`);
    const fault = signal.aborted ? undefined : await ended;
    if (fault) throw fault;
  } finally {
    for (const server of servers) server.close();
    for (const [port, socket] of sockets) {
      if (socket.refusedFrames > 0)
        log.warn(`${interfaces.get(port)} refused ${socket.refusedFrames} frames; check its MTU`);
      socket.close();
    }
  }
}
