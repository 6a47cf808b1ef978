export interface Element {
  id: number;
  /** The length that we send. A decoder also accepts shorter integers (RFC 7011 §6.2). */
  octets: number;
  kind: 'unsigned' | 'address' | 'string';
}

/** RFC 7011 §7: each value then starts with its own length. */
export const VARIABLE_LENGTH = 0xffff;

const unsigned = (id: number, octets: number) => ({ id, octets, kind: 'unsigned' }) as const;
const address = (id: number, octets: number) => ({ id, octets, kind: 'address' }) as const;
const text = (id: number) => ({ id, octets: VARIABLE_LENGTH, kind: 'string' }) as const;

/** The Information Elements that we use, by their IANA names. */
export const ELEMENTS = {
  octetDeltaCount: unsigned(1, 8),
  packetDeltaCount: unsigned(2, 8),
  protocolIdentifier: unsigned(4, 1),
  sourceTransportPort: unsigned(7, 2),
  sourceIPv4Address: address(8, 4),
  ingressInterface: unsigned(10, 4),
  destinationTransportPort: unsigned(11, 2),
  destinationIPv4Address: address(12, 4),
  egressInterface: unsigned(14, 4),
  sourceIPv6Address: address(27, 16),
  destinationIPv6Address: address(28, 16),
  applicationName: text(96),
  droppedOctetDeltaCount: unsigned(132, 8),
  droppedPacketDeltaCount: unsigned(133, 8),
  flowId: unsigned(148, 8),
  flowStartMilliseconds: unsigned(152, 8),
  flowEndMilliseconds: unsigned(153, 8),
  ipDiffServCodePoint: unsigned(195, 1),
  ingressVRFID: unsigned(234, 4),
  observationDomainName: text(300),
  selectorId: unsigned(302, 8),
  // RFC 9951 §6.2
  pathDelayMeanDeltaMicroseconds: unsigned(530, 4),
  pathDelayMinDeltaMicroseconds: unsigned(531, 4),
  pathDelayMaxDeltaMicroseconds: unsigned(532, 4),
  pathDelaySumDeltaMicroseconds: unsigned(533, 8),
} satisfies Record<string, Element>;

export type ElementName = keyof typeof ELEMENTS;

interface Values {
  unsigned: bigint;
  address: string;
  string: string;
}

/** A Data Record. An element that is unknown is left out, since IPFIX has no null. */
export type IpfixRecord = { [Name in ElementName]?: Values[(typeof ELEMENTS)[Name]['kind']] };

export const IPFIX_VERSION = 10;
export const MESSAGE_HEADER_OCTETS = 16;
export const SET_HEADER_OCTETS = 4;
export const TEMPLATE_SET_ID = 2;
export const OPTIONS_TEMPLATE_SET_ID = 3;
export const FIRST_TEMPLATE_ID = 256;
