import Type, { type Static } from 'typebox';
import { Fields, Flag, Label, List, Name, Named, Prefix, Whole } from './fields.ts';

const { Optional } = Type;

const Segments = List(
  Type.String({ description: 'NODE for its node SID, or NODE:PORT for an adjacency SID.' }),
  'The segments, first to last.',
  32,
  1,
);

const Psid = Type.Union([Flag('Allocate one.'), Label('Pin it.')], {
  description: 'A Path Segment (RFC 9545): true to allocate one, or the label.',
});

const SegmentListSchema = Fields({
  segments: Segments,
  weight: Optional(Whole(1, 64, "Its share of the candidate path's traffic. Default: 1.")),
  psid: Optional(Psid),
});

const CandidateSchema = Fields({
  preference: Optional(Whole(0, 2 ** 32 - 1, 'The highest carries the traffic. Default: 100.')),
  psid: Optional(Psid),
  segments: Optional(Segments),
  lists: Optional(
    Named(SegmentListSchema, 'Segment lists that share the traffic, in place of `segments`.', 16),
  ),
});

const PseudowireSchema = Fields(
  {
    from: Name('The host at the ingress whose frames it carries.'),
    to: Name('The host at the egress.'),
    controlWord: Optional(Flag('Whether frames carry a control word (RFC 4385). Default: true.')),
    label: Optional(Label('Pins the pseudowire label.')),
  },
  'Carry Ethernet frames, in place of `to`.',
);

export const PathSchema = Fields({
  via: Optional(
    List(
      Type.String({ description: 'NODE, or NODE:PORT to choose among parallel links.' }),
      'A label-switched path: every node from ingress to egress.',
      64,
      2,
    ),
  ),
  labels: Optional(List(Label('A label.'), 'Pins the label on each link of `via`.', 63)),
  from: Optional(Name('The head end of a segment-routed path.')),
  segments: Optional(Segments),
  candidates: Optional(
    Named(CandidateSchema, 'The candidate paths of an SR policy, in place of `segments`.', 16),
  ),
  psid: Optional(Psid),
  to: Optional(List(Prefix('A prefix.'), 'The destinations that it carries.', 10_000)),
  vpn: Optional(Name('The L3VPN whose traffic it carries.')),
  pseudowire: Optional(PseudowireSchema),
  reverse: Optional(Name('The path that carries responses back.')),
  php: Optional(Flag('The node before the egress pops the last transport label.')),
  explicitNull: Optional(
    Flag('The node before the egress swaps the last transport label for explicit null.'),
  ),
  entropy: Optional(Flag('Push an entropy label (RFC 6790).')),
});

export type PathSpec = Static<typeof PathSchema>;
export type CandidateSpec = Static<typeof CandidateSchema>;
