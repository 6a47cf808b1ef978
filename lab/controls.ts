import type { ImpairmentView } from '../control/model/views.ts';
import type { LabControls } from '../control/service/service.ts';
import type { Impairment } from './impairment.ts';

export interface LinkState {
  from: string;
  to: string;
  impairment: Impairment;
}

/** Every link from one node to another, or only the one that leaves by `port`. */
export interface LinkChoice {
  from: string;
  to: string;
  port?: number;
}

export function chosen<T extends Required<LinkChoice>>(directions: T[], { from, to, port }: LinkChoice): T[] {
  return directions.filter(
    (each) => each.from === from && each.to === to && each.port === (port ?? each.port),
  );
}

/** Links that can be changed while they run: the lab's own, or Mininet's. */
export interface Impairable {
  links(): LinkState[];
  impair(link: LinkChoice, change: Partial<Impairment>): void;
}

function viewOf({ from, to, impairment: { delayNs, jitterNs, lossRatio, down } }: LinkState): ImpairmentView {
  return { from, to, delayNs: Number(delayNs), jitterNs: Number(jitterNs), lossRatio, down };
}

/** What the API and the page may do to the links. */
export function controlsOf(lab: Impairable): LabControls {
  return {
    links: () => lab.links().map(viewOf),
    impair(from, to, { delayNs, jitterNs, ...rest }): ImpairmentView | undefined {
      lab.impair(
        { from, to },
        {
          ...rest,
          ...(delayNs !== undefined && { delayNs: BigInt(Math.round(delayNs)) }),
          ...(jitterNs !== undefined && { jitterNs: BigInt(Math.round(jitterNs)) }),
        },
      );
      const changed = lab.links().find((link) => link.from === from && link.to === to);
      return changed && viewOf(changed);
    },
  };
}
