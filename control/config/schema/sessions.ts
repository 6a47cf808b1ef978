import Type, { type Static } from 'typebox';
import {
  Address,
  Duration,
  Endpoint,
  Fields,
  Flag,
  Keyword,
  Label,
  List,
  Name,
  NodePort,
  Prefix,
  Whole,
} from './fields.ts';
import { AlarmsSchema } from './operations.ts';

const { Optional } = Type;

export const TIMESTAMP_FORMATS = ['null', 'sequence', 'ntp', 'ptp'] as const;
export const CHANNEL_TYPES = [
  'direct-loss',
  'inferred-loss',
  'delay',
  'direct-loss-delay',
  'inferred-loss-delay',
  'time-buckets',
  'multi-packet-delay',
  'average-delay',
] as const;
const HIGHEST_SESSION_ID = 2 ** 26 - 1;
/** A node's own sessions stay below this, and the queries about its flows start here. */
export const FIRST_FLOW_SESSION_ID = 2 ** 25;

/** One entry of `sessions:`. */
export const SessionSchema = Fields(
  {
    link: Optional(NodePort('Measure the link on this port; its node is the querier.')),
    path: Optional(Name('Measure this LSP, pseudowire or SR policy; its ingress is the querier.')),
    flow: Optional(Name('Measure delay on the first label of this sfl flow.', 'freeName')),
    to: Optional(Name('Query this transit node of the path, by TTL, instead of the egress.')),
    measure: Optional(Keyword(['loss', 'delay', 'loss-delay'], 'What to measure. Default: delay.')),
    mode: Optional(
      Keyword(['direct', 'inferred'], 'Count data packets, or the queries themselves. Default: direct.'),
    ),
    unit: Optional(Keyword(['packets', 'octets'], 'What loss counts. Default: packets.')),
    counterBits: Optional(
      Type.Unsafe<number>({
        type: 'integer',
        enum: [32, 64],
        description: 'Width of the counters sent. Default: 64.',
      }),
    ),
    trafficClass: Optional(Whole(0, 7, 'Measure one traffic class. Default: loss of all, delay of 0.')),
    interval: Optional(Duration('Time between queries. Default: 1s.', { min: '1ms', max: '1h' })),
    count: Optional(Whole(1, 1_000_000, 'Finish after this many queries. Default: never.')),
    response: Optional(
      Keyword(
        ['in-band', 'udp', 'none'],
        'How responses return. Default: in-band, or udp on a path with no reverse.',
      ),
    ),
    returnPath: Optional(Name('Ask for responses over this path, in a Return Path TLV.')),
    loopback: Optional(
      Keyword(
        ['responder', 'circular'],
        'Get each query back unchanged: from the responder, or over a circular label stack.',
      ),
    ),
    entropyLabels: Optional(
      List(Label('An entropy label.'), 'Measure delay once for each of these.', 256, 1),
    ),
    sweep: Optional(Whole(1, 256, 'Measure delay once for each of this many entropy labels.')),
    timestamp: Optional(Keyword(TIMESTAMP_FORMATS, 'The preferred timestamp format. Default: ptp.')),
    padding: Optional(Whole(2, 1200, 'Octets of padding TLVs in each query.')),
    copyPadding: Optional(Flag('Ask for the padding back in the response. Default: true.')),
    checkDestination: Optional(Flag('Name both ends in address TLVs, so that no other node answers.')),
    negotiateInterval: Optional(Flag("Ask for the responder's shortest interval first. Default: true.")),
    id: Optional(Whole(0, HIGHEST_SESSION_ID, 'The Session Identifier. Default: derived from the name.')),
    timeout: Optional(
      Duration('SessionResponseTimeout. Default: 5s or 5 intervals, whichever is longer.', { min: '1ms' }),
    ),
    suspendAfter: Optional(Whole(1, 1_000_000, 'Suspend when this many queries in a row go unanswered.')),
    retry: Optional(
      Duration('Time between attempts while suspended or ended. Default: 3s or the interval.', {
        min: '1ms',
      }),
    ),
    maxLmInterval: Optional(
      Duration('MaxLMInterval. Default: how soon the counters could wrap at 100 Gbit/s.', { min: '1ms' }),
    ),
    maxLmIntervalLoss: Optional(
      Whole(0, Number.MAX_SAFE_INTEGER, 'MaxLMIntervalLoss: more loss than this is unmeasurable.'),
    ),
    alarms: Optional(AlarmsSchema),
    reorderWindow: Optional(Duration('How long a missing packet may still turn up. Default: 100ms.')),
  },
  'An RFC 6374 session on a link, a path or an sfl flow.',
);
export type SessionEntry = Static<typeof SessionSchema>;

/** `oam:` at the top of the file, and under a node, whose keys take precedence. */
export const OamSchema = Fields(
  {
    disable: Optional(List(Keyword(CHANNEL_TYPES, 'A channel type.'), 'Channel types to ignore.', 8)),
    rateLimit: Optional(Whole(1, 1_000_000, 'Queries answered per second on each link. Default: 10000.')),
    minInterval: Optional(Duration('The shortest query interval accepted. Default: 1ms.', { min: '1ms' })),
    timestamps: Optional(
      List(
        Keyword(['ptp', 'ntp'], 'A format.'),
        'Formats written, preferred first. Default: all that the target can write.',
        2,
        1,
      ),
    ),
    taiOffset: Optional(
      Duration('How far PTP timestamps run ahead of UTC. Default: 37s if any node has clock: ptp, else 0s.'),
    ),
    udp: Optional(Endpoint("Where UDP responses are received. Default: the node's address, any port.")),
    allowUdp: Optional(
      List(Prefix('A prefix.'), "Where UDP responses may go. Default: the nodes' addresses."),
    ),
    returnPort: Optional(Whole(1, 65535, 'The UDP port for a Return or Source Address. Default: none.')),
    allowReturnPaths: Optional(
      List(Name('A path.'), 'Paths that a Return Path TLV may name. Default: all that start here.'),
    ),
    addresses: Optional(List(Address('An address.'), 'Further addresses that identify the node.', 16)),
  },
  'How nodes answer RFC 6374 queries.',
);
export type OamEntry = Static<typeof OamSchema>;

/** Keys of a flow that shape its RFC 9571 queries. */
export const flowQueryFields = {
  messages: Optional(
    List(
      Keyword(['time-buckets', 'multi-packet-delay', 'average-delay'], 'A message.'),
      'What to ask about each delay batch of an sfl flow. Default: all three.',
      3,
    ),
  ),
  sampled: Optional(Flag('Measure only the first packet of each delay batch (RFC 9571 §8).')),
};
