/** The answers that `model/` defines, for the OpenAPI document. A test holds real answers against them. */
import Type, { type TObject, type TProperties, type TSchema } from 'typebox';
import { FlowSchema, PathSchema, SessionSchema } from '../config/schema/network.ts';
import { ALARM_KINDS } from '../model/alarms.ts';

const { Optional } = Type;

const object = (properties: TProperties): TObject => Type.Object(properties, { additionalProperties: false });
const list = (item: TSchema): TSchema => Type.Array(item);
const orNull = (schema: TSchema): TSchema => Type.Union([schema, Type.Null()]);
const oneOf = (...words: string[]): TSchema => Type.Unsafe({ type: 'string', enum: words });
/** Several keys of one type. */
const all = (schema: TSchema, keys: string): TProperties =>
  Object.fromEntries(keys.split(' ').map((key) => [key, schema]));

const [text, number, flag] = [Type.String(), Type.Number(), Type.Boolean()];
const time = Type.String({ format: 'date-time' });
const decimal = Type.String({ pattern: '^\\d+$' });
const exact = Type.Union([number, decimal]);
const [figure, maybeText] = [orNull(number), orNull(text)];
const hop = all(text, 'from to');
const outcome = { status: oneOf('ok', 'unmeasurable'), reason: maybeText };

const overdue = orNull(object({ ageNs: number, waitingFor: list(text) }));
const flowState = {
  status: oneOf('ok', 'idle', 'unmeasurable', 'overdue', 'waiting'),
  reason: maybeText,
  overdue,
};

const ProblemAnswer = object({
  ...all(text, 'type title detail'),
  status: number,
  errors: Optional(list(object(all(text, 'field detail')))),
});

/** A route's answers by status, with the problem document for every other. */
export function answers(byStatus: Record<number, object>): object {
  const problem = {
    description: 'A refusal.',
    content: { 'application/problem+json': { schema: ProblemAnswer } },
  };
  return { ...byStatus, default: problem };
}

export const PageOf = (item: TSchema): TObject => object({ items: list(item), next: maybeText });

const count = orNull(object({ packets: number, octets: orNull(exact) }));
const sum = orNull(object({ packets: exact, octets: orNull(exact) }));
const delay = object(all(figure, 'markedNs meanNs errorNs'));
const buckets = orNull(list(object({ upToNs: figure, count: number })));
const branches = Optional(list(object({ node: text, packets: figure })));

export const BlockAnswer = object({
  type: oneOf('block'),
  flow: text,
  ...all(number, 'block blocks periodNs'),
  start: time,
  ...outcome,
  notes: Optional(list(text)),
  ...all(count, 'tx rx lost'),
  delay,
  hops: list(object({ ...hop, ...all(count, 'tx lost'), delay, branches })),
  gaps: orNull(
    object({
      count: number,
      ...all(figure, 'sumNs minNs maxNs stddevNs'),
      stddevErrorNs: Optional(number),
      buckets,
    }),
  ),
});

const delays = { ...all(number, 'count minNs meanNs maxNs'), errorNs: figure };

export const IntervalAnswer = object({
  type: oneOf('interval'),
  flow: text,
  resolution: oneOf('1m', '15m', '1h'),
  start: time,
  ...all(number, 'blocks unmeasurableBlocks'),
  ...all(sum, 'tx rx lost'),
  shared: list(
    object({
      ...all(time, 'start end'),
      blocks: number,
      status: outcome.status,
      ...all(count, 'tx rx lost'),
      hops: list(object({ ...hop, lost: count })),
    }),
  ),
  delay: orNull(object({ ...delays, ...all(number, 'p50Ns p90Ns p99Ns') })),
  gaps: orNull(object({ count: number, ...all(figure, 'minNs maxNs'), buckets })),
  hops: list(object({ ...hop, lost: sum, lostAtLeast: Optional(exact), delay: orNull(object(delays)) })),
});

const series = { session: text, segmentList: maybeText, entropyLabel: figure, time };
const lossInterval = object({
  ...all(number, 'sent received lost'),
  ...all(figure, 'durationNs offeredPerSecond deliveredPerSecond'),
});

export const SampleAnswer = object({
  type: oneOf('sample'),
  ...series,
  ...outcome,
  queries: figure,
  responses: number,
  delay: orNull(
    object({
      ...all(figure, 'twoWayNs roundTripNs forwardNs reverseNs errorNs'),
      ...all(figure, 'forwardIpdvNs reverseIpdvNs forwardPdvNs reversePdvNs'),
    }),
  ),
  loss: orNull(
    object({
      unit: oneOf('packets', 'octets'),
      mode: oneOf('direct', 'inferred'),
      ...all(orNull(lossInterval), 'forward reverse'),
    }),
  ),
});

export const SessionStatusAnswer = object({
  type: oneOf('session'),
  ...series,
  state: oneOf('starting', 'up', 'suspended', 'timed-out', 'failed', 'finished'),
  reason: maybeText,
  final: flag,
  ...all(number, 'series queries responses intervalNs'),
});

const withState = (body: TObject, state: TProperties): TObject =>
  object({ name: text, owner: oneOf('file', 'api', 'auto'), ...body.properties, state: object(state) });
const route = { nodes: list(text), labels: list(number) };

export const PathAnswer = withState(PathSchema, {
  ...route,
  serviceLabel: figure,
  routes: list(object({ name: text, weight: number, ...route, psid: Optional(number) })),
});

export const FlowAnswer = withState(FlowSchema, {
  periodNs: number,
  nodes: list(text),
  ...all(list(number), 'flowIds sfls'),
  totals: object({
    ...all(decimal, 'txPackets lostPackets lostOnUnknownHop'),
    ...all(orNull(decimal), 'txOctets lostOctets'),
    lostByHop: list(object({ ...hop, packets: decimal })),
  }),
  latest: orNull(BlockAnswer),
  ...flowState,
});

export const SessionAnswer = withState(SessionSchema, {
  up: orNull(flag),
  reason: maybeText,
  latest: orNull(SampleAnswer),
  overdue,
});

export const NodeAnswer = object({
  ...all(text, 'name address target state'),
  up: flag,
  reason: maybeText,
  clockErrorNs: figure,
  drops: orNull(Type.Object({}, { additionalProperties: exact })),
});

export const StatusAnswer = object({
  version: text,
  ...all(time, 'startedAt now'),
  ...all(flag, 'ready lab'),
  periodNs: number,
  counts: object(all(number, 'nodes nodesUp paths flows sessions alarms')),
  store: object({ persistent: flag, octets: number, problem: maybeText }),
  reload: orNull(object({ time, problem: maybeText })),
});

export const SummaryAnswer = object({
  total: number,
  items: list(
    object({
      ...all(text, 'name path marking'),
      ...flowState,
      ...all(figure, 'packetsPerSecond bitsPerSecond lossRatio delayNs errorNs jitterNs'),
      ...all(exact, 'txPackets lostPackets'),
      alarms: number,
      worstHop: orNull(object(hop)),
    }),
  ),
});

const port = { node: text, port: number };
const linkFigures = object({
  ...all(figure, 'packets lostPackets lossRatio delayNs errorNs'),
  sources: list(oneOf('sessions', 'flows')),
  overdue,
  alarms: number,
});

export const TopologyAnswer = object({
  nodes: list(NodeAnswer),
  hosts: list(object({ name: text, ...port })),
  links: list(object({ ...all(object(port), 'a b'), ...all(linkFigures, 'forward reverse') })),
});

export const LinkAnswer = object({
  ...hop,
  ...all(number, 'fromPort toPort sequence'),
  advertisedAt: orNull(time),
  trigger: orNull(oneOf('first', 'periodic', 'accelerated')),
  delay: orNull(object({ averageUs: number, anomalous: flag })),
  minMaxDelay: orNull(object({ ...all(number, 'minUs maxUs'), anomalous: flag })),
  delayVariation: orNull(object({ averageUs: number })),
  loss: orNull(object({ percent: number, anomalous: flag })),
  overdue,
  subTlvs: object(all(text, 'isis ospf')),
});

export const AlarmAnswer = object({
  type: oneOf('alarm'),
  id: number,
  kind: oneOf(...ALARM_KINDS),
  state: oneOf('raised', 'cleared'),
  ...all(maybeText, 'flow session node'),
  hop: orNull(object(hop)),
  ...all(figure, 'value threshold'),
  message: text,
  raisedAt: time,
  clearedAt: orNull(time),
});
