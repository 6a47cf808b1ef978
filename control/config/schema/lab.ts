import Type, { type Static } from 'typebox';
import {
  Address,
  Dscp,
  Duration,
  Fields,
  FilePath,
  Flag,
  Keyword,
  List,
  Name,
  Percent,
  PortRange,
  Protocol,
  Whole,
} from './fields.ts';

const { Optional } = Type;

export const ImpairmentSchema = Fields(
  {
    from: Name('The node that sends.'),
    to: Name('The node that receives.'),
    port: Optional(Whole(0, 510, "The sender's port, to pick one of several links between the two.")),
    delay: Optional(Duration('Added to every packet.', { max: '1h' })),
    jitter: Optional(
      Duration('The most by which the delay varies either way. Close packets can swap.', { max: '1h' }),
    ),
    keepOrder: Optional(Flag('Jitter never lets one packet overtake another.')),
    loss: Optional(Percent('The share of packets dropped.')),
    reorder: Optional(Percent('The share of packets held back, so that later ones overtake them.')),
    reorderBy: Optional(Duration('How long they are held back. Default: 10ms.', { max: '1h' })),
    down: Optional(Flag('Drops every packet.')),
    at: Optional(Duration('When this takes effect, counted from the start of traffic. Default: at once.')),
  },
  'What one direction of a link does to packets. A later entry changes only the keys that it names.',
);

export const TrafficSchema = Fields(
  {
    from: Name('The host that sends.'),
    to: Optional(Name('The host that receives.')),
    src: Optional(Address("The source address, if not the sender's.")),
    dst: Optional(Address("The destination address, if not the receiver's.")),
    family: Optional(Keyword(['ipv4', 'ipv6'], 'Which addresses to use, when the hosts have both kinds.')),
    protocol: Optional(Protocol('Default: udp.')),
    srcPort: Optional(PortRange('A port, or a range that the packets go round.')),
    dstPort: Optional(PortRange('A port, or a range that the packets go round.')),
    dscp: Optional(Dscp('Default: 0.')),
    rate: Optional(
      Type.Number({
        minimum: 0.000_001,
        maximum: 1e7,
        description: 'Packets a second, over all its ports together. Default: 100.',
      }),
    ),
    size: Optional(Whole(20, 9000, 'IP octets in each packet. Default: 200.')),
    pattern: Optional(Keyword(['steady', 'poisson'], 'Even or random gaps. Default: steady.')),
    burst: Optional(Whole(1, 10_000, 'Packets sent back to back each time, at the same mean rate.')),
    pcap: Optional(FilePath('A capture whose IP packets are replayed at their recorded times and lengths.')),
    speed: Optional(
      Type.Number({ minimum: 0.001, maximum: 1e6, description: 'Replays this many times as fast.' }),
    ),
    repeat: Optional(Flag('Replays the capture again and again.')),
    start: Optional(Duration('How long to wait before the first packet.')),
    duration: Optional(Duration('How long to send for.')),
    count: Optional(Whole(1, Number.MAX_SAFE_INTEGER, 'Stops after this many packets.')),
  },
  'A generator, or the replay of a capture.',
);

export const LabSchema = Fields(
  {
    seed: Optional(Whole(0, 2 ** 32 - 1, 'Makes loss and jitter repeatable. Default: 1.')),
    impair: Optional(List(ImpairmentSchema, 'Delay and loss, per link direction.', 10_000)),
    traffic: Optional(List(TrafficSchema, 'What the hosts send.', 100_000)),
  },
  'Read by `mpls-pm lab` alone.',
);

export type ImpairmentSpec = Static<typeof ImpairmentSchema>;
export type TrafficSpec = Static<typeof TrafficSchema>;
