import Type, { type Static } from 'typebox';
import { Address, Dscp, Duration, Fields, FilePath, List, Name, Percent, Protocol, Whole } from './fields.ts';

const { Optional } = Type;

export const ImpairmentSchema = Fields(
  {
    from: Name('The node that sends.'),
    to: Name('The node that receives.'),
    delay: Optional(Duration('Added to every packet.', { max: '1h' })),
    jitter: Optional(Duration('The most by which the delay varies either way.', { max: '1h' })),
    loss: Optional(Percent('The share of packets dropped.')),
    reorder: Optional(Percent('The share of packets that later ones overtake.')),
  },
  'What one direction of a link does to packets.',
);

export const TrafficSchema = Fields(
  {
    from: Name('The host that sends.'),
    to: Optional(Name('The host that receives.')),
    src: Optional(Address("The source address, if not the sender's.")),
    dst: Optional(Address("The destination address, if not the receiver's.")),
    protocol: Optional(Protocol('Default: udp.')),
    srcPort: Optional(Whole(0, 65535, 'The source port.')),
    dstPort: Optional(Whole(0, 65535, 'The destination port.')),
    dscp: Optional(Dscp('Default: 0.')),
    rate: Optional(Type.Number({ exclusiveMinimum: 0, maximum: 1e7, description: 'Packets a second.' })),
    size: Optional(Whole(20, 9000, 'IP octets in each packet.')),
    pcap: Optional(FilePath('A capture whose IP packets are replayed at their recorded times and lengths.')),
  },
  'A generator, or the replay of a capture.',
);

export const LabSchema = Fields(
  {
    seed: Optional(Whole(0, 2 ** 32 - 1, 'Makes loss and jitter repeatable.')),
    impair: Optional(List(ImpairmentSchema, 'Delay and loss, per link direction.', 10_000)),
    traffic: Optional(List(TrafficSchema, 'What the hosts send.', 100_000)),
  },
  'Read by `mpls-pm lab` alone.',
);

export type ImpairmentSpec = Static<typeof ImpairmentSchema>;
export type TrafficSpec = Static<typeof TrafficSchema>;
export type LabSpec = Static<typeof LabSchema>;
