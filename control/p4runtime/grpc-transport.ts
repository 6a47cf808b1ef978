/**
 * gRPC calls, straight on Node's HTTP/2. @grpc/grpc-js sends one message in each turn of the event loop, so
 * packet-outs fall behind whenever the controller has other work. Here a turn's messages leave together.
 */
import { type ClientHttp2Session, connect, constants } from 'node:http2';
import { connect as connectPlain, isIP, type Socket } from 'node:net';
import { checkServerIdentity, connect as connectTls, createSecureContext } from 'node:tls';
import { messageOf } from '../base/errors.ts';
import { Deframer, frame, statusOf } from './grpc-framing.ts';
import { Code, type Status } from './status.ts';
import { type Call, type CallListener, OpenCalls, type Transport } from './transport.ts';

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

/**
 * BMv2 sends packet-ins from its one transmit thread, so it forwards nothing while a stream's window is full.
 * With HTTP/2's default of 64 KB a short stall here would do that; with this, the sockets' buffers are the limit.
 */
const WINDOW_OCTETS = 16 * 1024 * 1024;
const CANCELLED: Status = { code: Code.CANCELLED, message: 'the call was cancelled' };

function unavailable(error: unknown): Status {
  const cause = (error as Error).cause ?? error;
  const message = cause instanceof AggregateError ? cause.errors.map(messageOf).join(', ') : messageOf(cause);
  return { code: Code.UNAVAILABLE, message: message.trim() };
}

function endpointOf(address: string): { host: string; port: number } | { path: string } {
  const path = /^unix:(?:\/\/)?(.+)$/.exec(address)?.[1];
  if (path !== undefined) return { path };
  const [, bracketed, plain, digits] = /^(?:\[(.+)\]|([^:]+)):(\d{1,5})$/.exec(address) ?? [];
  const [host, port] = [bracketed ?? plain, Number(digits)];
  if (host === undefined || port > 0xffff) throw new Error(`"${address}" is not HOST:PORT or unix:PATH`);
  return { host, port };
}

function dialer(address: string, tls: TlsOptions | undefined): () => Socket {
  const endpoint = endpointOf(address);
  if (!tls) return () => connectPlain(endpoint);
  const { ca, cert, key, serverName = 'host' in endpoint ? endpoint.host : 'localhost' } = tls;
  const secureContext = createSecureContext({ ca, cert, key });
  return () =>
    connectTls({
      ...endpoint,
      secureContext,
      ALPNProtocols: ['h2'],
      servername: isIP(serverName) ? undefined : serverName,
      checkServerIdentity: (_, certificate) => checkServerIdentity(serverName, certificate),
    });
}

function startCall(session: ClientHttp2Session, path: string, listener: CallListener): Call {
  const headers = { ':method': 'POST', ':path': path, 'content-type': 'application/grpc', te: 'trailers' };
  const stream = session.request(headers);
  const deframer = new Deframer();
  let status: Status | undefined;
  let over = false;
  let gathered: Buffer[] = [];
  let backlog = 0;

  const end = (reason: Status): void => {
    if (over) return;
    over = true;
    if (!stream.closed && !stream.destroyed) stream.close(constants.NGHTTP2_CANCEL);
    queueMicrotask(() => listener.end(reason));
  };
  const flush = (): void => {
    const messages = gathered;
    gathered = [];
    if (messages.length === 0 || over || !stream.writable) return;
    stream.write(frame(messages), () => {
      backlog -= messages.length;
    });
  };
  const conclude = (): void => {
    if (status?.code === Code.OK && deframer.isMidMessage)
      end({ code: Code.INTERNAL, message: 'the last message is cut short' });
    else end(status ?? unavailable('the connection was dropped'));
  };

  stream.on('response', (response) => {
    status = statusOf(response);
    if (!status && !response['content-type']?.startsWith('application/grpc'))
      end(unavailable(`the server does not speak gRPC: it answered with HTTP status ${response[':status']}`));
  });
  stream.on('trailers', (trailers) => {
    status = statusOf(trailers);
  });
  stream.on('data', (chunk: Buffer) => {
    let messages: Buffer[] = [];
    try {
      if (!over) messages = deframer.take(chunk);
    } catch (error) {
      end({ code: Code.INTERNAL, message: messageOf(error) });
    }
    for (const message of messages) if (!over) listener.message(message);
  });
  stream.on('error', (error) => {
    status ??= unavailable(error);
  });
  // A reset stream ends before it says why, and is then closed.
  stream.on('end', () => (status ? conclude() : setImmediate(conclude)));
  stream.on('close', conclude);

  return {
    send(bytes: Buffer): void {
      backlog++;
      if (gathered.push(bytes) === 1) process.nextTick(flush);
    },
    finish(): void {
      flush();
      if (!over) stream.end();
    },
    cancel: () => end(CANCELLED),
    get backlog(): number {
      return backlog;
    },
  };
}

/** Connects to `HOST:PORT` or `unix:PATH` for the first call, in the clear unless `tls` is given. */
export function grpcTransport(address: string, tls?: TlsOptions): Transport {
  const dial = dialer(address, tls);
  const calls = new OpenCalls();
  const sockets = new Set<Socket>();
  let session: ClientHttp2Session | undefined;

  function startSession(): ClientHttp2Session {
    const socket = dial();
    sockets.add(socket);
    socket.once('close', () => sockets.delete(socket));
    const started = connect(
      `${tls ? 'https' : 'http'}://${address.startsWith('unix:') ? 'localhost' : address}`,
      {
        createConnection: () => socket,
        settings: { initialWindowSize: WINDOW_OCTETS, enablePush: false },
        maxSessionMemory: 1024,
      },
    );
    started.once('connect', () => started.destroyed || started.setLocalWindowSize(WINDOW_OCTETS));
    // A session's error also reaches each of its streams, which report it.
    return started.on('error', () => {});
  }

  return {
    address,
    open(path: string, listener: CallListener): Call {
      if (!session || session.closed || session.destroyed) session = startSession();
      const current = session;
      return calls.open(listener, (tracked) => startCall(current, path, tracked));
    },
    close(): void {
      calls.cancelAll();
      session?.destroy();
      // A graceful close would wait for ever on a hung switch, so the sockets are destroyed.
      for (const socket of sockets) socket.destroy();
    },
  };
}
