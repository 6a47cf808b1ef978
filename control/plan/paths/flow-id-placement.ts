import type { Network, Node } from '../../config/network.ts';
import type { OwnedLabel } from '../draft.ts';
import type { Step } from './transport.ts';

/**
 * Where in a label stack transport Flow-IDs go (RFC 9714 §6). A label's height is its place counted from the
 * bottom of the transport labels, where the PSID or the last segment is 1. Unlike depth, it is the same on
 * every link.
 */

/** The Extension Label, the Flow-ID Label Indicator and the Flow-ID. */
export const FLOW_ID_LABELS = 3;

interface Stacks {
  steps: Step[];
  psid?: OwnedLabel;
}

export const heightOn = ({ psid }: Stacks, step: Step): number => step.labels.length + (psid ? 1 : 0);

export const leadsTo = (before: Step, after: Step): boolean =>
  before.adjacency.to.node === after.adjacency.from.node &&
  after.segment === before.segment + (before.endsSegment ? 1 : 0);

/** The nodes that pop the label at this height, and so are exposed to a Flow-ID under it. */
export function poppersOf(stacks: Stacks, height: number): string[] {
  const { steps } = stacks;
  const arrivals = steps.filter((step) => heightOn(stacks, step) >= height);
  const popping = arrivals.filter((arrival) => {
    const onward = steps.filter((step) => leadsTo(arrival, step));
    return onward.length === 0 || onward.some((step) => heightOn(stacks, step) < height);
  });
  return [...new Set(popping.map(({ adjacency }) => adjacency.to.node))];
}

/** How far down a node must read, on a stack of this height, to reach the first Flow-ID. */
export function depthOfFirst(flowIdHeights: number[], height: number): number {
  const nearest = Math.max(...flowIdHeights.filter((each) => each <= height));
  return height - nearest + 1 + FLOW_ID_LABELS;
}

/**
 * One Flow-ID goes under the last label. Working upwards, another is added only where a node could not read
 * the one below, and as high as it can be, so that it serves as many earlier nodes as possible.
 */
export function placeFlowIds(network: Network, stacks: Stacks): number[] {
  const support = (name: string): Node['flowId'] | undefined => network.nodes.get(name)?.flowId;
  const heights = [1];
  for (const step of stacks.steps.toSorted((a, b) => a.labels.length - b.labels.length)) {
    const reader = network.nodes.get(step.adjacency.to.node);
    const height = heightOn(stacks, step);
    if (!reader?.flowId.capable || reader.external || height === 0) continue;
    const readable = (placed: number[]): boolean =>
      depthOfFirst(placed, height) <= reader.flowId.readableDepth;
    for (let tried = height; !readable(heights) && tried > 1 && readable([tried]); tried--) {
      if (poppersOf(stacks, tried).every((name) => support(name)?.capable)) heights.push(tried);
    }
  }
  return heights;
}
