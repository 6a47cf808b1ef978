import { MARKINGS } from '../../model/markings.ts';
import type { AnsweredFlow, OamPlan, OamRoute } from '../../plan/oam-plan.ts';
import { partsOfStack } from '../../wire/index.ts';
import type { Arrival } from '../effects.ts';

/** What a message arrived on. */
export interface Channel {
  name: string;
  /** Tells apart the links and labels that share a name. */
  key: string;
  isLink: boolean;
  reverse: OamRoute | null;
  /** The flow whose SFL or Flow-ID it carried, and which of that flow's cells the label stands for. */
  mark: { flow: AnsweredFlow; index: number } | null;
}

/** Finds a message's channel from its port and labels. */
export class Channels {
  readonly #links = new Map<number, Channel>();
  readonly #labels = new Map<number, Channel>();
  readonly #transit = new Map<number, Channel>();
  /** By Flow-ID, then colour. */
  readonly #flowIds = new Map<number, Channel[]>();

  constructor({ channels, answeredFlows }: OamPlan) {
    for (const { name, on, transit, reverse } of channels) {
      if ('port' in on)
        this.#links.set(on.port, { name, key: `p${on.port}`, isLink: true, reverse, mark: null });
      else {
        const channel = { name, key: `l${on.label}`, isLink: false, reverse, mark: null };
        (transit ? this.#transit : this.#labels).set(on.label, channel);
      }
    }
    for (const flow of answeredFlows) {
      const { name, reverse, labels, cells } = flow;
      const ofCells = cells.map((cell, index) => ({
        name,
        key: `c${cell}`,
        isLink: false,
        reverse,
        mark: { flow, index },
      }));
      labels.forEach((label, index) => {
        if (MARKINGS[flow.marking].hasLabelPerCell) this.#labels.set(label, ofCells[index] as Channel);
        else this.#flowIds.set(label, ofCells);
      });
    }
  }

  of(arrival: Arrival): Channel | undefined {
    if (arrival.expired) return this.#transit.get(arrival.labels[0]?.label ?? 0);
    const { labels, flowIds } = partsOfStack(arrival.labels);
    const found = [
      ...labels.map(({ label }) => this.#labels.get(label)),
      ...flowIds.map(({ flowId, colour }) => this.#flowIds.get(flowId)?.[colour]),
    ];
    // An extra SFL lies above the service label, and still decides what is measured.
    const innermost = found.findLast((channel) => channel?.mark) ?? found.findLast((channel) => channel);
    return innermost ?? (labels.length === 0 ? this.#links.get(arrival.port) : undefined);
  }
}
