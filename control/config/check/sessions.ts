import { FIRST_FLOW_SESSION_ID, type SessionEntry } from '../schema/sessions.ts';

export interface SessionProblem {
  /** The key to point at, or null for the whole session. */
  key: keyof SessionEntry | null;
  message: string;
}

/** Finds the keys of a session that contradict each other. `bidirectional`: its channel has a return path. */
export function checkSession(entry: SessionEntry, bidirectional: boolean): SessionProblem[] {
  const problems: SessionProblem[] = [];
  const refuse = (key: keyof SessionEntry, when: boolean, message: string): void => {
    if (entry[key] !== undefined && when) problems.push({ key, message });
  };
  const { measure = 'delay', response, loopback } = entry;
  const hasReturnPath = bidirectional || entry.returnPath !== undefined;
  const outOfBand = response === 'udp' || response === 'none';

  if ([entry.link, entry.path, entry.flow].filter((key) => key !== undefined).length !== 1) {
    problems.push({ key: null, message: 'a session needs exactly one of link, path and flow' });
  }
  refuse('flow', measure !== 'delay', "an sfl flow's loss is in its blocks; a session on it measures delay");
  refuse('to', entry.path === undefined, 'to names a transit node, so it needs a path');
  for (const key of ['mode', 'unit', 'counterBits', 'maxLmInterval', 'maxLmIntervalLoss'] as const) {
    refuse(key, measure === 'delay', `${key} applies to loss; add measure: loss or loss-delay`);
  }
  refuse(
    'timestamp',
    measure !== 'loss' && (entry.timestamp === 'null' || entry.timestamp === 'sequence'),
    'delay needs real time; use timestamp: ptp or ntp',
  );
  refuse(
    'response',
    response === 'in-band' && !hasReturnPath,
    'this path has no return path; give it a reverse, name a returnPath, or use response: udp',
  );
  refuse('returnPath', outOfBand, `a return path carries in-band responses; remove response: ${response}`);
  refuse('loopback', outOfBand, `a loopback query comes back in band; remove response: ${response}`);
  refuse(
    'loopback',
    !hasReturnPath,
    'loopback needs a return path; give the path a reverse or name a returnPath',
  );
  refuse('loopback', loopback === 'circular' && entry.path === undefined, 'a circular stack needs a path');
  refuse('to', loopback === 'circular', 'a circular stack has no responder; remove to');
  refuse(
    'mode',
    entry.mode === 'direct' && loopback !== undefined,
    'only queries are looped back, not data; use mode: inferred',
  );
  refuse('sweep', entry.entropyLabels !== undefined, 'give either sweep or entropyLabels');
  for (const key of ['sweep', 'entropyLabels'] as const) {
    refuse(key, entry.path === undefined, `${key} explores the equal-cost routes of a path; name a path`);
    refuse(key, measure !== 'delay', 'a sweep measures delay alone (RFC 9779 §7); use measure: delay');
  }
  refuse(
    'id',
    (entry.id ?? 0) >= FIRST_FLOW_SESSION_ID && response !== 'none',
    `identifiers from ${FIRST_FLOW_SESSION_ID} up belong to the queries about flows; choose a lower one`,
  );
  refuse('copyPadding', entry.padding === undefined, 'copyPadding needs padding');
  return problems;
}
