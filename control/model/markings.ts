/**
 * The ways of applying alternate marking (RFC 9341) to MPLS, and all that differs between them. Code asks this
 * record what a marking does, and never compares its name.
 */
import { EXTENSION_LABEL, FLOW_ID_INDICATOR, flowIdEntry, type LabelEntry, type Tlv } from '../wire/index.ts';
import { colourOf, type Layer } from './forwarding.ts';

export const MARKING_NAMES = ['flow-id', 'sfl'] as const;
export type MarkingName = (typeof MARKING_NAMES)[number];

export const DEFAULT_MARKING: MarkingName = 'flow-id';

/** The keys of a flow that say where in the stack it is marked. */
interface PlacementKeys {
  placement?: Layer | 'both';
  sfl?: { replaces?: 'nothing' | 'service' };
}

/** The cell that a query to an egress is about, with the flow's SFLs if it has any. */
interface QueriedCell {
  cell: number;
  block: number;
  sfls: readonly number[];
  fec: Uint8Array;
}

export interface Marking {
  /** What one of its labels is called in messages. */
  labelName: string;
  /** The keys of a flow that only this marking has. */
  keys: readonly string[];
  /** Where a flow is marked, and the key that says so. */
  placement(flow: PlacementKeys, hasServiceLabel: boolean): { layer: Layer | 'both'; key: string[] };
  /** The labels that it adds to a stack, ending with the flow's own. */
  pushes(label: number): number[];
  /**
   * Its label stands for the label that it goes with: in the service layer it replaces the service label, and it
   * may be followed by a control word. Otherwise it is added under that label, and a message needs a GAL.
   */
  isSynonymous: boolean;
  /** Transit nodes can count it, so its label must be unique in the domain and not only at the egress. */
  isSeenInTransit: boolean;
  /** Each cell has a label of its own. Otherwise one label's L bit gives the colour. */
  hasLabelPerCell: boolean;
  /**
   * Delay is taken from delay batches (RFC 9571 §6), which have two more cells and can be asked about with the
   * messages of RFC 9571 §7. Otherwise it is taken from the whole block, and from the packet with the D bit.
   */
  hasDelayBatches: boolean;
  /** The ingress queries even an egress that is ours. Otherwise it queries only another vendor's. */
  isAlwaysQueried: boolean;
  /** Why a combined loss and delay query on its label is refused, if it is. */
  refusesCombinedQueries: string | null;
  /** The stack entry that carries a query into a cell, given the entry of the flow's first label. */
  queryEntry(first: LabelEntry, about: QueriedCell): LabelEntry;
  /** The TLV by which a query says what it is about. */
  queryTlv(about: QueriedCell): Tlv;
}

export const MARKINGS: Record<MarkingName, Marking> = {
  // RFC 9714
  'flow-id': {
    labelName: 'Flow-ID',
    keys: ['placement', 'flowId'],
    placement: ({ placement = 'transport' }) => ({ layer: placement, key: ['placement'] }),
    pushes: (flowId) => [EXTENSION_LABEL, FLOW_ID_INDICATOR, flowId],
    isSynonymous: false,
    isSeenInTransit: true,
    hasLabelPerCell: false,
    hasDelayBatches: false,
    isAlwaysQueried: false,
    refusesCombinedQueries: null,
    queryEntry: ({ label }, { cell }) =>
      flowIdEntry({ flowId: label, colour: colourOf(cell), delay: false, edgeToEdge: true }),
    queryTlv: ({ block }) => ({ kind: 'block-number', response: false, block: block % 256 }),
  },

  // RFC 8957 and RFC 9571
  sfl: {
    labelName: 'SFL',
    keys: ['sfl'],
    placement({ sfl }, hasServiceLabel) {
      const replacesService = sfl?.replaces ? sfl.replaces === 'service' : hasServiceLabel;
      return { layer: replacesService ? 'service' : 'transport', key: ['sfl', 'replaces'] };
    },
    pushes: (sfl) => [sfl],
    isSynonymous: true,
    isSeenInTransit: false,
    hasLabelPerCell: true,
    hasDelayBatches: true,
    isAlwaysQueried: true,
    refusesCombinedQueries: 'RFC 9571 §10 has no combined loss and delay on an SFL',
    queryEntry: (first, { cell, sfls }) => ({ ...first, label: sfls[cell] as number }),
    queryTlv: ({ cell, sfls, fec }) => ({
      kind: 'sfl',
      batch: 0,
      index: cell,
      label: sfls[cell] as number,
      fec,
    }),
  },
};

/** Where a flow's cells for delay batches begin, after those of its two colours. */
export const FIRST_DELAY_CELL = 2;

/** The consecutive cells that a flow has at one node, from its `first`. */
export function cellsFrom(first: number, marking: MarkingName): number[] {
  return (MARKINGS[marking].hasDelayBatches ? [0, 1, 2, 3] : [0, 1]).map((offset) => first + offset);
}
