import Type, { type Static } from 'typebox';
import { Duration, Fields, Named, Whole } from './fields.ts';
import { AutoFlowSchema, FlowSchema, PERIOD_RANGE } from './flow-schema.ts';
import { LabSchema } from './lab-schema.ts';
import { OperatingFields } from './ops-schema.ts';
import { PathSchema } from './path-schema.ts';
import { OamSchema, SessionSchema } from './session-schema.ts';
import { HostSchema, LinkSchema, NodeSchema, VpnSchema } from './topology-schema.ts';

export * from './flow-schema.ts';
export * from './lab-schema.ts';
export * from './path-schema.ts';
export * from './topology-schema.ts';
export { SessionSchema };

const { Optional } = Type;

export const NetworkSchema = Fields(
  {
    version: Optional(Whole(1, 1, 'The version of this format.')),
    period: Optional(Duration('The length of a block. Default: 1s.', PERIOD_RANGE)),
    nodes: Named(NodeSchema, 'The switches and routers.', 10_000),
    hosts: Optional(Named(HostSchema, 'What is attached at the edge.', 100_000)),
    links: Optional(Type.Array(LinkSchema, { description: 'The links between nodes.', maxItems: 100_000 })),
    vpns: Optional(Named(VpnSchema, 'L3VPNs, each with its own routing.', 4000)),
    paths: Optional(Named(PathSchema, 'Label-switched paths and SR policies, and what they carry.', 100_000)),
    flows: Optional(Named(FlowSchema, 'The traffic to measure, block by block.', 100_000, 'freeName')),
    autoFlows: Optional(
      Named(AutoFlowSchema, 'Policies that measure new flows as they appear (RFC 9714 §5).', 255),
    ),
    sessions: Optional(
      Named(SessionSchema, 'RFC 6374 measurements of links and paths.', 100_000, 'freeName'),
    ),
    oam: Optional(OamSchema),
    ...OperatingFields,
    lab: Optional(LabSchema),
  },
  'An MPLS network and what mpls-pm measures in it.',
);

export type NetworkSpec = Static<typeof NetworkSchema>;
