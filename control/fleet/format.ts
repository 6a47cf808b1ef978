/** NATS message format 1: a format octet, then a deflated V8 serialisation, whose keys keep their released spelling. */
import { deserialize, serialize } from 'node:v8';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { type Renamed, renamed } from '../base/renamed.ts';
import type { AgentStatus } from '../model/agent-events.ts';
import type { CounterReport, Reading } from '../model/counter-reports.ts';
import type { NodePlan } from '../plan/plan.ts';
import { fromReleasedPlan, toReleasedPlan } from '../plan/released-names.ts';
import type { AgentMessage } from './messages.ts';

/** The first octet of every message. */
const FORMAT = 1;
const LARGEST_UNPACKED_OCTETS = 256 * 2 ** 20;

type ReleasedReading = Omit<Reading, 'queried'> & { far?: Reading['queried'] };
type ReleasedStatus = Omit<AgentStatus, 'counts'> & {
  counts: Renamed<AgentStatus['counts'], 'missedColourChanges', 'missedTurns'>;
};
type ReleasedMessage =
  | { kind: 'sample'; sample: Omit<CounterReport, 'readings'> & { readings: ReleasedReading[] } }
  | { kind: 'status'; status: ReleasedStatus }
  | Exclude<AgentMessage, { kind: 'counters' | 'status' }>;

export function pack(value: unknown): Uint8Array {
  return Buffer.concat([Buffer.of(FORMAT), deflateRawSync(serialize(value), { level: 1 })]);
}

export function unpack<Value>(message: Uint8Array): Value {
  if (message[0] !== FORMAT) {
    throw new Error(`it is in format ${message[0]}, and this version of mpls-pm reads format ${FORMAT}`);
  }
  return deserialize(
    inflateRawSync(message.subarray(1), { maxOutputLength: LARGEST_UNPACKED_OCTETS }),
  ) as Value;
}

export const packPlan = (plan: NodePlan): Uint8Array => pack(toReleasedPlan(plan));
export const unpackPlan = (message: Uint8Array): NodePlan => fromReleasedPlan(unpack(message));

function toReleased(message: AgentMessage): ReleasedMessage {
  if (message.kind === 'status') {
    const counts = renamed(message.status.counts, 'missedColourChanges', 'missedTurns');
    return { kind: 'status', status: { ...message.status, counts } };
  }
  if (message.kind !== 'counters') return message;
  const readings = message.report.readings.map((reading) =>
    reading.queried ? renamed(reading as Required<Reading>, 'queried', 'far') : reading,
  );
  return { kind: 'sample', sample: { ...message.report, readings } };
}

function fromReleased(message: ReleasedMessage): AgentMessage {
  if (message.kind === 'status') {
    const counts = renamed(message.status.counts, 'missedTurns', 'missedColourChanges');
    return { kind: 'status', status: { ...message.status, counts } };
  }
  if (message.kind !== 'sample') return message;
  const readings = message.sample.readings.map((reading) =>
    reading.far ? renamed(reading as Required<ReleasedReading>, 'far', 'queried') : reading,
  );
  return { kind: 'counters', report: { ...message.sample, readings } };
}

export const packAgentMessages = (messages: readonly AgentMessage[]): Uint8Array =>
  pack(messages.map(toReleased));
export const unpackAgentMessages = (message: Uint8Array): AgentMessage[] =>
  unpack<ReleasedMessage[]>(message).map(fromReleased);
