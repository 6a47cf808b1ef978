import Type, { type Static, type TObject, type TUnsafe } from 'typebox';
import type { Targets } from '../target-rules.ts';
import { Duration, Fields, Named, Whole } from './fields.ts';
import { AutoFlowSchema, FlowSchema, PERIOD_RANGE } from './flows.ts';
import { LabSchema } from './lab.ts';
import { OperatingFields } from './operations.ts';
import { PathSchema } from './paths.ts';
import { OamSchema, SessionSchema } from './sessions.ts';
import { HostSchema, LinkSchema, type NodeSpec, nodeSchema, VpnSchema } from './topology.ts';

export * from './flows.ts';
export * from './lab.ts';
export * from './paths.ts';
export * from './topology.ts';
export { SessionSchema };

const { Optional } = Type;

const GeneralFields = {
  version: Optional(Whole(1, 1, 'The version of this format.')),
  period: Optional(Duration('The length of a block. Default: 1s.', PERIOD_RANGE)),
};

const Sections = {
  hosts: Optional(Named(HostSchema, 'What is attached at the edge.', 100_000)),
  links: Optional(Type.Array(LinkSchema, { description: 'The links between nodes.', maxItems: 100_000 })),
  vpns: Optional(Named(VpnSchema, 'L3VPNs, each with its own routing.', 4000)),
  paths: Optional(Named(PathSchema, 'Label-switched paths and SR policies, and what they carry.', 100_000)),
  flows: Optional(Named(FlowSchema, 'The traffic to measure, block by block.', 100_000, 'freeName')),
  autoFlows: Optional(
    Named(AutoFlowSchema, 'Policies that measure new flows as they appear (RFC 9714 §5).', 255),
  ),
  sessions: Optional(Named(SessionSchema, 'RFC 6374 measurements of links and paths.', 100_000, 'freeName')),
  oam: Optional(OamSchema),
  ...OperatingFields,
  lab: Optional(LabSchema),
};

export type NetworkSpec = Static<TObject<typeof GeneralFields & typeof Sections>> & {
  nodes: Record<string, NodeSpec>;
};

export function networkSchema(targets: Targets): TUnsafe<NetworkSpec> {
  const nodes = Named(nodeSchema(targets), 'The switches and routers.', 10_000);
  return Type.Unsafe(
    Fields({ ...GeneralFields, nodes, ...Sections }, 'An MPLS network and what mpls-pm measures in it.'),
  );
}
