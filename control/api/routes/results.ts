import type { FastifyReply, FastifyRequest } from 'fastify';
import Type, { type Static, type TSchema } from 'typebox';
import { MILLISECOND_NS } from '../../base/clock.ts';
import { Fields, Keyword, Whole } from '../../config/schema/fields.ts';
import { durationNs } from '../../config/units.ts';
import { BLOCK_COLUMNS, type Columns, INTERVAL_COLUMNS, SAMPLE_COLUMNS, toCsv } from '../../export/csv.ts';
import { singular } from '../../service/objects.ts';
import type { Cursor, Found, Query } from '../../store/history.ts';
import type { Api, Backend } from '../backend.ts';
import type { Page } from '../envelopes.ts';
import { prefers, urlWith } from '../paging.ts';
import { badFields, HttpError } from '../problems.ts';
import { answers, BlockAnswer, IntervalAnswer, PageOf, SampleAnswer } from '../schemas.ts';

const { Optional } = Type;

const moment = 'An RFC 3339 time, or a duration such as 10min for that long ago.';
const rangeFields = {
  since: Optional(Type.String({ description: `Inclusive. ${moment}` })),
  until: Optional(Type.String({ description: `Exclusive. ${moment}` })),
  limit: Optional(Whole(1, 10_000, 'The most items in a page. Default: 1000.')),
  order: Optional(Keyword(['asc', 'desc'], 'desc gives the newest first. Default: asc.')),
  after: Optional(
    Type.String({ description: 'Where the page starts. Follow `next` instead of setting it.' }),
  ),
};
const RangeSchema = Fields(rangeFields);

/** A time without an offset is refused, since it could be local. */
const RFC_3339 = /^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/i;

function parseMoment(field: string, text: string, nowMs: number): number {
  // A plus sign that was not escaped arrives as a space.
  const time = text.replace(/(?<=:\d\d(\.\d+)?) (?=\d\d:\d\d$)/, '+');
  if (RFC_3339.test(time) && !Number.isNaN(Date.parse(time))) return Date.parse(time);
  try {
    return nowMs - Number(durationNs(text) / MILLISECOND_NS);
  } catch {
    const detail = `"${text}" is neither a time like 2030-01-31T22:00:00Z nor a duration like 10min`;
    throw badFields([{ field, detail }]);
  }
}

function parseCursor(text: string): Cursor {
  const [, chunk, index] = /^(\d{1,15})\.(\d{1,9})$/.exec(text) ?? [];
  if (index === undefined) throw badFields([{ field: 'after', detail: 'it must come from `next`' }]);
  return [Number(chunk), Number(index)];
}

function queryOf(name: string, range: Static<typeof RangeSchema>, nowMs: number): Query {
  return {
    name,
    sinceMs: range.since === undefined ? 0 : parseMoment('since', range.since, nowMs),
    untilMs: range.until === undefined ? Number.MAX_SAFE_INTEGER : parseMoment('until', range.until, nowMs),
    limit: range.limit ?? 1000,
    newestFirst: range.order === 'desc',
    after: range.after === undefined ? undefined : parseCursor(range.after),
  };
}

function pageOrCsv(item: TSchema): object {
  const content = { 'application/json': { schema: PageOf(item) }, 'text/csv': { schema: Type.String() } };
  return answers({ 200: { description: 'A page; in CSV, the Link header names the next.', content } });
}

export function resultRoutes(app: Api, { store, monitor, clock }: Backend): void {
  const params = Fields({
    name: Type.String({ description: 'Its name. What was deleted keeps its history.' }),
  });

  async function serve<Item>(
    kind: 'flows' | 'sessions',
    request: FastifyRequest,
    reply: FastifyReply,
    columns: Columns<Item>,
    find: (query: Query) => Promise<Found<Item>>,
  ): Promise<Page<Item> | string> {
    const { name } = request.params as Static<typeof params>;
    const query = queryOf(
      name,
      request.query as Static<typeof RangeSchema>,
      Number(clock.wallNs() / MILLISECOND_NS),
    );
    const { items, next: cursor } = await find(query);
    const { flows, network } = monitor.plan;
    const exists = kind === 'flows' ? flows.has(name) : Object.hasOwn(network.spec.sessions ?? {}, name);
    if (!exists && items.length === 0 && !cursor && !query.after) {
      throw new HttpError(
        404,
        `there is no ${singular(kind)} named ${name}, nor results of one in that time`,
      );
    }
    const next = cursor && urlWith(request, { after: cursor.join('.') });
    reply.header('vary', 'accept');
    if (next) reply.header('link', `<${next}>; rel="next"`);
    if (!prefers(request, 'text/csv')) return { items, next };
    reply.type('text/csv; charset=utf-8');
    return toCsv(columns, items);
  }

  const schemaOf = (tag: string, summary: string, item: TSchema) => ({
    tags: [tag],
    summary,
    params,
    querystring: RangeSchema,
    response: pageOrCsv(item),
  });

  app.get(
    '/v1/flows/:name/blocks',
    { schema: schemaOf('flows', "A flow's blocks", BlockAnswer) },
    (request, reply) =>
      serve('flows', request, reply, BLOCK_COLUMNS, (query) => store.results('blocks', query)),
  );

  const history = {
    ...schemaOf('flows', "A flow's blocks, rolled up", IntervalAnswer),
    querystring: Fields({
      ...rangeFields,
      resolution: Optional(Keyword(['1m', '15m', '1h'], 'The length of an interval. Default: 1m.')),
    }),
  };
  app.get('/v1/flows/:name/history', { schema: history }, (request, reply) =>
    serve('flows', request, reply, INTERVAL_COLUMNS, (query) =>
      store.intervals(request.query.resolution ?? '1m', query),
    ),
  );

  const samples = schemaOf('sessions', "A session's samples", SampleAnswer);
  app.get('/v1/sessions/:name/samples', { schema: samples }, (request, reply) =>
    serve('sessions', request, reply, SAMPLE_COLUMNS, (query) => store.results('samples', query)),
  );
}
