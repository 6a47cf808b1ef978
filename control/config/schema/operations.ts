import Type, { type Static, type TObject, type TOptional, type TUnsafe } from 'typebox';
import { durationNs, fraction } from '../units.ts';
import { Duration, Endpoint, Fields, Flag, Percent, Whole } from './fields.ts';

const { Optional } = Type;

type Level = (description: string) => TUnsafe<string>;

export interface ThresholdSpec {
  raise: string;
  clear?: string;
  blocks?: number;
}

function Threshold(level: Level, description: string): TUnsafe<ThresholdSpec> {
  return Type.Unsafe(
    Fields(
      {
        raise: level('The alarm is raised above this.'),
        clear: Optional(level('It clears at or below this. Default: 80% of raise.')),
        blocks: Optional(Whole(1, 100_000, 'How many results in a row raise or clear it. Default: 3.')),
      },
      description,
    ),
  );
}

export const AlarmsSchema = Fields(
  {
    loss: Optional(Threshold(Percent, "The share of a block's packets lost. Default: raise above 1%.")),
    delay: Optional(Threshold(Duration, 'One-way delay of a flow; two-way delay of a session.')),
    jitter: Optional(Threshold(Duration, 'The change in delay from one result to the next.')),
  },
  "Alarm thresholds. Those of a flow or session replace the file's, kind by kind.",
);

export const RetentionSchema = Fields(
  {
    blocks: Optional(Duration('Whole blocks and samples. Default: 1d.', { min: '1min' })),
    minutes: Optional(Duration('1-minute intervals. Default: 7d.', { min: '15min' })),
    quarters: Optional(Duration('15-minute intervals. Default: 35d.', { min: '1h' })),
    hours: Optional(Duration('1-hour intervals, and cleared alarms. Default: 400d.', { min: '1h' })),
    megabytes: Optional(
      Whole(1, 10_000_000, 'The most that the store holds. Default: 2000, or 32 without --data.'),
    ),
  },
  'How long results are kept.',
);

export interface TeMetricSpec {
  enabled?: boolean;
  interval?: string;
  advertise?: string;
  suppress?: string;
  bound?: string;
  change?: string;
  anomalous?: string;
  reuse?: string;
}

const teTimers = {
  interval: Optional(Duration('The measurement interval. Default: 30s.', { min: '1s' })),
  advertise: Optional(Duration('The time between periodic advertisements. Default: 120s.', { min: '1s' })),
};

function TeMetric(
  level: Level,
  description: string,
  hasAnomalousBit = true,
): TOptional<TUnsafe<TeMetricSpec>> {
  const fields: TObject = Fields(
    {
      enabled: Optional(Flag('Default: true.')),
      ...teTimers,
      suppress: Optional(level('A periodic advertisement is skipped unless the value moved by this much.')),
      bound: Optional(level('Advertise at once when the value passes this.')),
      change: Optional(level('Advertise at once when the value moves by more than this.')),
      ...(hasAnomalousBit && {
        anomalous: Optional(level('The A bit is set above this.')),
        reuse: Optional(
          level('The A bit clears after an advertisement interval below this. Default: anomalous.'),
        ),
      }),
    },
    description,
  );
  return Optional(Type.Unsafe<TeMetricSpec>(fields));
}

export const TeSchema = Fields(
  {
    ...teTimers,
    delay: TeMetric(Duration, 'Average link delay.'),
    minMaxDelay: TeMetric(Duration, 'Minimum and maximum link delay. Thresholds apply to the maximum.'),
    delayVariation: TeMetric(Duration, 'Average delay above the minimum.', false),
    loss: TeMetric(Percent, 'Link loss.'),
  },
  'Traffic-engineering metrics per link (RFC 8570, RFC 7471).',
);

export const ExportSchema = Fields(
  {
    ipfix: Optional(
      Fields(
        {
          collector: Endpoint('Where records go, over UDP.'),
          hops: Optional(Flag('Add a record for each transit node of a hop-by-hop flow.')),
          domainId: Optional(Whole(0, 2 ** 32 - 1, 'The Observation Domain ID. Default: 1.')),
          templateInterval: Optional(
            Duration('How often templates are repeated. Default: 30s.', { min: '1s' }),
          ),
        },
        'Send each block as an IPFIX record.',
      ),
    ),
    prometheus: Optional(
      Fields(
        {
          maxSeries: Optional(
            Whole(0, 10_000_000, 'The most series for flows and sessions. Default: 20000.'),
          ),
        },
        'What /metrics serves.',
      ),
    ),
  },
  'Where results go besides the API.',
);

/** The top-level keys of the network file that the service reads. */
export const OperatingFields = {
  alarms: Optional(AlarmsSchema),
  retention: Optional(RetentionSchema),
  te: Optional(TeSchema),
  export: Optional(ExportSchema),
};

export type AlarmsSpec = Static<typeof AlarmsSchema>;
export type RetentionSpec = Static<typeof RetentionSchema>;
export type TeSpec = Static<typeof TeSchema>;
export type ExportSpec = Static<typeof ExportSchema>;

/** A ratio for loss, nanoseconds for the rest. */
export function levelOf(metric: string, text: string): number {
  return metric === 'loss' ? fraction(text) : Number(durationNs(text));
}

export interface OpsProblem {
  /** Keys below the object that was checked. */
  path: string[];
  message: string;
}

export function checkAlarms(alarms: AlarmsSpec = {}): OpsProblem[] {
  return Object.entries(alarms).flatMap(([kind, { raise, clear }]) =>
    clear !== undefined && levelOf(kind, clear) > levelOf(kind, raise)
      ? [{ path: [kind, 'clear'], message: `${clear} is above the raise level, ${raise}` }]
      : [],
  );
}

export function checkTe({ interval: _, advertise: __, ...metrics }: TeSpec = {}): OpsProblem[] {
  return Object.entries(metrics).flatMap(([metric, { anomalous, reuse }]) =>
    reuse !== undefined && (anomalous === undefined || levelOf(metric, reuse) > levelOf(metric, anomalous))
      ? [{ path: [metric, 'reuse'], message: `${reuse} needs an anomalous level at or above it` }]
      : [],
  );
}
