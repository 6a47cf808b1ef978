import ipaddr from 'ipaddr.js';
import { MARKINGS } from '../../model/markings.ts';
import type { OamPlan } from '../../plan/oam-plan.ts';
import {
  FIRST_OPTIONAL_TLV,
  findTlv,
  isBatchMessage,
  type Message,
  partsOfStack,
  ResponseCode,
  TimestampFormat,
  TlvType,
} from '../../wire/index.ts';
import type { Arrival } from '../effects.ts';
import type { Channel } from './channels.ts';
import type { Refusal } from './return-paths.ts';

/** The node's addresses, spelled as the TLV decoder spells them. */
export function addressesOf({ address, settings }: OamPlan): Set<string> {
  return new Set([address, ...(settings.addresses ?? [])].map((each) => ipaddr.parse(each).toString()));
}

/** Why a query's TLVs rule out any service, loopback included. Null if they do not. */
export function screenTlvs(query: Message, arrival: Arrival, addresses: Set<string>): Refusal | null {
  for (const tlv of query.tlvs) {
    if (tlv.kind === 'unknown' && tlv.type < FIRST_OPTIONAL_TLV) {
      return {
        code: ResponseCode.unsupportedMandatoryTlvObject,
        why: `its TLV of type ${tlv.type} is not supported`,
      };
    }
    const foreign = tlv.kind === 'unknown' && tlv.type === TlvType.destination;
    if (foreign || (tlv.kind === 'destination' && !addresses.has(tlv.address))) {
      return { code: ResponseCode.invalidDestinationNodeIdentifier, why: 'it is meant for another node' };
    }
  }
  const sfl = findTlv(query.tlvs, 'sfl');
  if (sfl && !partsOfStack(arrival.labels).labels.some(({ label }) => label === sfl.label)) {
    return {
      code: ResponseCode.connectionMismatch,
      why: `it names SFL ${sfl.label}, which did not carry it`,
    };
  }
  return null;
}

/** Why this channel has no such measurement. Null if it has. */
export function screenFormat(query: Message, channel: Channel): Refusal | null {
  const unsupported = (why: string): Refusal => ({ code: ResponseCode.unsupportedDataFormat, why });
  if ('qtf' in query && query.qtf > TimestampFormat.ptp)
    return unsupported('its timestamp format is unassigned');
  if (isBatchMessage(query) && !channel.mark) return unsupported('only an SFL or a Flow-ID has batches');
  const refusal = channel.mark && MARKINGS[channel.mark.flow.marking].refusesCombinedQueries;
  return refusal && 'counters' in query && 'timestamps' in query ? unsupported(refusal) : null;
}
