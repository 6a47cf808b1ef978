/** ACH channel types (RFC 6374 §9.1, RFC 9571 §13). */
export const CHANNEL_TYPE = {
  'direct-loss': 0x0a,
  'inferred-loss': 0x0b,
  delay: 0x0c,
  'direct-loss-delay': 0x0d,
  'inferred-loss-delay': 0x0e,
  'time-buckets': 0x10,
  'multi-packet-delay': 0x11,
  'average-delay': 0x12,
} as const;
export type MessageType = keyof typeof CHANNEL_TYPE;

const MESSAGE_TYPES = new Map<number, MessageType>(
  Object.entries(CHANNEL_TYPE).map(([type, code]) => [code, type as MessageType]),
);

/** Undefined for a channel type that belongs to another protocol. */
export function messageTypeOf(channelType: number): MessageType | undefined {
  return MESSAGE_TYPES.get(channelType);
}

/** Control codes of a query (RFC 6374 §3.1). */
export const QueryCode = { inBand: 0x0, outOfBand: 0x1, noResponse: 0x2 } as const;

/** Control codes of a response (RFC 6374 §3.1). */
export const ResponseCode = {
  success: 0x01,
  dataFormatInvalid: 0x02,
  initializationInProgress: 0x03,
  dataResetOccurred: 0x04,
  resourceTemporarilyUnavailable: 0x05,
  unspecifiedError: 0x10,
  unsupportedVersion: 0x11,
  unsupportedControlCode: 0x12,
  unsupportedDataFormat: 0x13,
  authenticationFailure: 0x14,
  invalidDestinationNodeIdentifier: 0x15,
  connectionMismatch: 0x16,
  unsupportedMandatoryTlvObject: 0x17,
  unsupportedQueryInterval: 0x18,
  administrativeBlock: 0x19,
  resourceUnavailable: 0x1a,
  resourceReleased: 0x1b,
  invalidMessage: 0x1c,
  protocolError: 0x1d,
} as const;

/** An error ends the session; any lower code but success is a passing notification. */
export function isErrorCode(code: number): boolean {
  return code >= ResponseCode.unspecifiedError;
}

/** Such as `error 0x19 (administrative block)`. */
export function describeResponseCode(code: number): string {
  const name = Object.entries(ResponseCode).find(([, value]) => value === code)?.[0] ?? 'unassigned';
  if (code === ResponseCode.success) return name;
  const words = name.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`).replace('tlv', 'TLV');
  return `${isErrorCode(code) ? 'error' : 'notification'} 0x${code.toString(16).padStart(2, '0')} (${words})`;
}
