import type { AlarmDetails, AlarmLog } from '../analysis/alarms/log.ts';
import { seriesTitle } from '../analysis/alarms/thresholds.ts';
import { describeOverdue, type Lateness } from '../analysis/overdue.ts';
import { type Links, type OverdueResults, portKey } from '../analysis/te/links.ts';
import type { FlowStates, Instant } from './flow-states.ts';
import type { SessionStates } from './session-states.ts';

interface Watched {
  flows: FlowStates;
  sessions: SessionStates;
  links: Links;
}

/** A flow, a session's series or one direction of a link, whose result is overdue. */
interface Finding {
  title: string;
  subject: Pick<AlarmDetails, 'flow' | 'session' | 'hop'>;
  lateness: Lateness;
}

/** Finds all that is overdue, and tells the links which of their sources are. */
export function findOverdue({ flows, sessions, links }: Watched, now: Instant): Finding[] {
  const findings: Finding[] = [];
  const results: OverdueResults = { flows: [], sessions: [] };
  for (const { plan, whole, hops, lateness } of flows.overdue(now)) {
    if (whole) findings.push({ title: `flow ${plan.name}`, subject: { flow: plan.name }, lateness });
    if (plan.name === plan.flow.name) results.flows.push({ flow: plan.flow, hops, lateness });
  }
  for (const series of sessions.all) {
    const lateness = sessions.lateness(series, now.monotonicMs);
    if (!lateness) continue;
    const { session } = series.name;
    findings.push({ title: `session ${seriesTitle(series.name)}`, subject: { session }, lateness });
    results.sessions.push({ name: session, entry: series.entry, lateness });
  }
  links.setOverdue(results);
  for (const { adjacency, lateness } of links.overdue()) {
    const { from, to } = adjacency;
    const subject = { hop: { from: from.node, to: to.node } };
    findings.push({ title: `the link from ${portKey(from)} to ${portKey(to)}`, subject, lateness });
  }
  return findings;
}

/** Raises an alarm for each finding that has lasted, and clears the others once `isAnswered` says so. */
export function updateOverdueAlarms(
  log: AlarmLog,
  findings: readonly Finding[],
  isAnswered: (subject: Finding['subject']) => boolean,
  time: string,
): void {
  const keys = new Set<string>();
  for (const { title, subject, lateness } of findings) {
    const key = `overdue ${title}`;
    keys.add(key);
    if (!lateness.alarming || log.get(key)) continue;
    log.raise(
      key,
      { kind: 'overdue', ...subject, message: `${title} is overdue: ${describeOverdue(lateness)}` },
      time,
    );
  }
  log.clearWhere((alarm, key) => alarm.kind === 'overdue' && !keys.has(key) && isAnswered(alarm), time);
}
