import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { FastifyReply, FastifyRequest } from 'fastify';
import Type from 'typebox';
import { Fields, Keyword, List } from '../../config/schema/fields.ts';
import { SessionSchema } from '../../config/schema/network.ts';
import { eventSender, type Framing } from '../../export/event-stream.ts';
import type { SessionEvent } from '../../model/session-results.ts';
import type { Api, Backend } from '../backend.ts';
import { prefers } from '../paging.ts';
import { HttpError } from '../problems.ts';
import { answers, PageOf, SampleAnswer, SessionStatusAnswer } from '../schemas.ts';

const { Optional } = Type;

const NDJSON = 'application/x-ndjson';
const MOST_READERS = 64;
const EVENT_TYPES = ['block', 'sample', 'session', 'alarm', 'link', 'node', 'change', 'heartbeat'] as const;

function openStream(reply: FastifyReply, framing: Framing): ServerResponse {
  const headers = { 'content-type': framing, 'cache-control': 'no-store', 'x-accel-buffering': 'no' };
  return reply.hijack().raw.writeHead(200, { ...(reply.getHeaders() as OutgoingHttpHeaders), ...headers });
}

async function splitTypes(request: FastifyRequest): Promise<void> {
  const query = request.query as { type?: string | string[] };
  if (query.type !== undefined) query.type = [query.type].flat().flatMap((types) => types.split(','));
}

function eventsRoute(app: Api, { monitor }: Backend): void {
  const stream = { schema: Type.String() };
  const schema = {
    tags: ['events'],
    summary: 'Results, alarms and changes, as they happen',
    querystring: Fields({
      type: Optional(List(Keyword(EVENT_TYPES, 'A type.'), 'Only these types; commas separate them.')),
      flow: Optional(List(Type.String(), 'Holds back events about other flows.')),
      session: Optional(List(Type.String(), 'Holds back events about other sessions.')),
    }),
    response: answers({
      200: {
        description: 'Events named by their type.',
        content: { 'text/event-stream': stream, [NDJSON]: stream },
      },
    }),
  };
  let readers = 0;
  app.get('/v1/events', { schema, preValidation: splitTypes, exposeHeadRoute: false }, (request, reply) => {
    if (readers >= MOST_READERS) throw new HttpError(503, `${MOST_READERS} event streams are already open`);
    if (request.socket.destroyed) return;
    const framing = prefers(request, NDJSON) ? NDJSON : 'text/event-stream';
    const output = openStream(reply, framing);
    const send = eventSender(output, request.query, framing);
    readers++;
    monitor.on('event', send);
    output.on('close', () => {
      readers--;
      monitor.off('event', send);
    });
    send({ type: 'heartbeat', now: monitor.now() });
  });
}

function probesRoute(app: Api, { probes }: Backend): void {
  const event = Type.Union([SampleAnswer, SessionStatusAnswer]);
  const content = { 'application/json': { schema: PageOf(event) }, [NDJSON]: { schema: event } };
  const schema = {
    tags: ['sessions'],
    summary: 'Measure once',
    description:
      'Runs a session for `count` queries (default: 5), stores nothing, and ends if the client goes away.',
    body: SessionSchema,
    response: answers({
      200: { description: 'All its events, at the end or one a line as they come.', content },
    }),
  };
  app.post('/v1/probes', { schema }, async (request, reply) => {
    const abandoned = new AbortController();
    reply.raw.on('close', () => abandoned.abort());
    if (!prefers(request, NDJSON)) {
      const items: SessionEvent[] = [];
      await probes.run(request.body, (event) => items.push(event), abandoned.signal);
      return { items, next: null };
    }
    // The stream opens with the first event, so that a refusal can still have its status.
    let output: ServerResponse | undefined;
    const send = (event: SessionEvent): void => {
      output ??= openStream(reply, NDJSON);
      output.write(`${JSON.stringify(event)}\n`);
    };
    try {
      await probes.run(request.body, send, abandoned.signal);
      (output ?? openStream(reply, NDJSON)).end();
    } catch (error) {
      if (!output) throw error;
      output.destroy();
    }
    return reply;
  });
}

export function streamRoutes(app: Api, backend: Backend): void {
  eventsRoute(app, backend);
  probesRoute(app, backend);
}
