/**
 * A node's plan as it was first released. NATS message format 1 carries it, and `mpls-pm/ptf` shows it, so both
 * keep its spelling: `cadence` for a marking schedule, and `notice` for flow discovery.
 */
import { type Renamed, renamed } from '../base/renamed.ts';
import type { Classifier, ClassifierAction, Forwarding } from '../model/forwarding.ts';
import type { NodePlan, PointPlan } from './plan.ts';

type ReleasedAction = Renamed<ClassifierAction, 'schedule', 'cadence'> | { kind: 'notice'; policy: number };

type ReleasedForwarding = Renamed<Omit<Forwarding, 'classifiers'>, 'schedules', 'cadences'> & {
  classifiers: (Omit<Classifier, 'marking'> & { marking: ReleasedAction })[];
};

export type ReleasedNodePlan = Renamed<Omit<NodePlan, 'forwarding' | 'points'>, 'schedules', 'cadences'> & {
  forwarding: ReleasedForwarding;
  points: Renamed<PointPlan, 'schedule', 'cadence'>[];
};

export function toReleasedPlan(plan: NodePlan): ReleasedNodePlan {
  const classifiers = plan.forwarding.classifiers.map(({ marking, ...classifier }) => ({
    marking:
      marking.kind === 'discover'
        ? { ...marking, kind: 'notice' as const }
        : renamed(marking, 'schedule', 'cadence'),
    ...classifier,
  }));
  return {
    ...renamed(plan, 'schedules', 'cadences'),
    forwarding: { ...renamed(plan.forwarding, 'schedules', 'cadences'), classifiers },
    points: plan.points.map((point) => renamed(point, 'schedule', 'cadence')),
  };
}

export function fromReleasedPlan(plan: ReleasedNodePlan): NodePlan {
  const classifiers = plan.forwarding.classifiers.map(({ marking, ...classifier }) => ({
    marking:
      marking.kind === 'notice'
        ? { ...marking, kind: 'discover' as const }
        : renamed(marking, 'cadence', 'schedule'),
    ...classifier,
  }));
  return {
    ...renamed(plan, 'cadences', 'schedules'),
    forwarding: { ...renamed(plan.forwarding, 'cadences', 'schedules'), classifiers },
    points: plan.points.map((point) => renamed(point, 'cadence', 'schedule')),
  };
}
