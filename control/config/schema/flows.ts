import Type, { type Static } from 'typebox';
import { MARKING_NAMES } from '../../model/markings.ts';
import {
  Dscp,
  Duration,
  Fields,
  Flag,
  Keyword,
  Label,
  List,
  Name,
  PortRange,
  Prefix,
  Protocol,
  Whole,
} from './fields.ts';
import { AlarmsSchema } from './operations.ts';
import { flowQueryFields } from './sessions.ts';

const { Optional } = Type;

export const PERIOD_RANGE = { min: '100ms', max: '1h' };

export const MatchSchema = Fields(
  {
    src: Optional(Prefix('The source address or prefix.')),
    dst: Optional(Prefix('The destination address or prefix.')),
    protocol: Optional(Protocol('A name such as udp, or a number.')),
    srcPort: Optional(PortRange('A port, or a range such as 5000-5099.')),
    dstPort: Optional(PortRange('A port, or a range such as 5000-5099.')),
    dscp: Optional(Dscp('0 to 63, or a name such as ef.')),
  },
  "Which of the path's packets belong to it. Default: all.",
);

const SflSchema = Fields(
  {
    replaces: Optional(
      Keyword(
        ['nothing', 'service'],
        'Whether the SFL is an extra label or stands in for the service label. Default: service, where the path has one.',
      ),
    ),
    labels: Optional(List(Label('An SFL.'), 'Pins SFLs A and B (loss) and C and D (delay).', 4, 4)),
    delayBatches: Optional(Whole(0, 8, 'Delay batches in each block. Default: 1.')),
    delayBatchLength: Optional(
      Duration('How long each lasts. Default, and at most: half its share of the block.', {
        min: '1ms',
        max: '1h',
      }),
    ),
    ...flowQueryFields,
  },
  'Settings of `marking: sfl`.',
);

const measured = {
  path: Name('The path that carries it.'),
  match: Optional(MatchSchema),
  hopByHop: Optional(Flag('Count a flow-id flow at every node, not only at the edges.')),
  placement: Optional(
    Keyword(
      ['transport', 'service', 'both'],
      'Which label the Flow-ID follows (RFC 9714 §3.1). Default: transport.',
    ),
  ),
  period: Optional(Duration("Its block length. Default: the network's.", PERIOD_RANGE)),
  buckets: Optional(
    List(
      Duration('An inclusive upper bound.', { min: '1us', max: '1h' }),
      'The bounds of its gap histogram, rising.',
      64,
    ),
  ),
  alarms: Optional(AlarmsSchema),
};

export const FlowSchema = Fields({
  ...measured,
  marking: Optional(Keyword(MARKING_NAMES, 'RFC 9714 or RFC 9571. Default: flow-id.')),
  priority: Optional(Whole(0, 1000, 'Where two flows overlap, the higher takes the packet. Default: 0.')),
  flowId: Optional(
    List(Label('A Flow-ID.'), 'Pins its Flow-ID; two for `placement: both`, transport first.', 2, 1),
  ),
  sfl: Optional(SflSchema),
});

export const AutoFlowSchema = Fields({
  ...measured,
  max: Optional(Whole(1, 100_000, 'The most flows that it measures at once. Default: 100.')),
  idle: Optional(
    Duration('A flow with no packets for this long is retired. Default: 1min, or three periods.', {
      min: '100ms',
      max: '7d',
    }),
  ),
});

export type MatchSpec = Static<typeof MatchSchema>;
export type FlowSpec = Static<typeof FlowSchema>;
