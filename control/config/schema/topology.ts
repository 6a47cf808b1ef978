import Type, { type Static, type TObject } from 'typebox';
import type { TargetSettings, Targets } from '../target-rules.ts';
import {
  Address,
  Endpoint,
  Fields,
  FilePath,
  Flag,
  InterfaceAddress,
  Keyword,
  Label,
  List,
  Mac,
  Name,
  Named,
  NodePort,
  Whole,
} from './fields.ts';
import { OamSchema } from './sessions.ts';

const { Optional } = Type;

const TlsSchema = Fields(
  {
    ca: Optional(
      FilePath("The certificate authority that signed the switch's certificate. Default: the system's."),
    ),
    cert: Optional(FilePath("The controller's client certificate.")),
    key: Optional(FilePath('The key of that certificate.')),
    serverName: Optional(
      Type.String({ description: "The name in the switch's certificate, if not its address." }),
    ),
  },
  'Reach the switch over TLS.',
);

const FlowIdSupportSchema = Fields(
  {
    capable: Optional(
      Flag(
        'Whether the node understands Flow-ID labels (FLC). Default: true, but false on an external node.',
      ),
    ),
    readableDepth: Optional(
      Whole(1, 255, 'How many labels from the top it can read a Flow-ID within (FRLD).'),
    ),
    transitReads: Optional(
      Keyword(['both', 'transport'], 'Which Flow-IDs it counts in transit. Default: both.'),
    ),
  },
  "The node's support for RFC 9714.",
);

/** The keys that every node has. `nodeSchema` adds what depends on the targets. */
const CommonNodeSchema = Fields({
  address: Address("The node's own IPv4 or IPv6 address, as named in RFC 6374 messages."),
  p4runtime: Optional(Endpoint('Where its P4Runtime server listens. `run` needs it; `lab` ignores it.')),
  deviceId: Optional(Whole(0, Number.MAX_SAFE_INTEGER, 'Its P4Runtime device ID. Default: 1.')),
  target: Optional(Type.String()),
  external: Optional(
    Flag("Another vendor's router: nothing is written to it, and its labels must be pinned."),
  ),
  clock: Optional(
    Keyword(['mapped', 'ptp'], "`ptp` trusts the switch's timestamps as they are. Default: mapped."),
  ),
  cpuPort: Optional(Type.Integer()),
  tls: Optional(TlsSchema),
  sid: Optional(Label('Pins its segment-routing node SID.')),
  flowId: Optional(FlowIdSupportSchema),
  oam: Optional(OamSchema),
});

export function nodeSchema(targets: Targets): TObject {
  const names = targets.map(({ name }) => name);
  const cpuPortHelp = targets.map((target) => target.cpuPortHelp).join(' ');
  return Fields({
    ...CommonNodeSchema.properties,
    target: Optional(Keyword(names, `The kind of switch. Default: ${names[0]}.`)),
    cpuPort: Optional(Whole(0, 510, `Its CPU port. ${cpuPortHelp}`)),
    ...Object.fromEntries(targets.flatMap(({ keys }) => Object.entries(keys))),
  });
}

export const HostSchema = Fields({
  at: NodePort('The port it is attached to.'),
  address: Optional(
    List(
      InterfaceAddress('Such as 10.0.1.1/24.'),
      'Its addresses. Only the end of a pseudowire needs none.',
      16,
    ),
  ),
  mac: Optional(Mac('Its MAC address. Default: one made from its name.')),
  gateway: Optional(
    List(
      Address('A gateway.'),
      'The addresses that its node answers ARP and neighbour discovery for. Default: the highest free one in each subnet.',
      16,
    ),
  ),
  vlan: Optional(List(Whole(1, 4094, 'A VLAN ID.'), 'Its VLAN tag, or two with the outer one first.', 2)),
  vpn: Optional(Name('The L3VPN that it belongs to.')),
  boundary: Optional(Flag('Whether Flow-ID labels are filtered at its port (RFC 9714 §8). Default: true.')),
});

export const LinkSchema = Fields({
  between: List(NodePort('One end.'), 'Its two ends.', 2, 2),
  metric: Optional(Whole(1, 2 ** 24 - 1, 'Its cost in the shortest paths to a node SID. Default: 1.')),
  macs: Optional(
    List(Mac('The MAC address of one end.'), 'The MAC addresses of its ends, in the same order.', 2, 2),
  ),
  sids: Optional(
    List(Label('The SID of one end.'), 'Pins the adjacency SIDs of its ends, in the same order.', 2, 2),
  ),
  boundary: Optional(
    Flag('Whether it leaves the domain, so that Flow-ID labels are filtered on it. Default: false.'),
  ),
});

export const VpnSchema = Fields({
  labels: Optional(
    Named(Label('A service label.'), 'Pins the service label of each egress, by node.', 10_000),
  ),
});

export type NodeSpec = Static<typeof CommonNodeSchema> & Partial<TargetSettings>;
export type HostSpec = Static<typeof HostSchema>;
export type LinkSpec = Static<typeof LinkSchema>;
