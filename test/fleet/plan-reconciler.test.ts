import { expect, it } from 'vitest';
import { packPlan } from '../../control/fleet/format.ts';
import { PlanReconciler } from '../../control/fleet/plan-reconciler.ts';

// An order is written "live/prepared".
it.each([
  ['a first plan and a change', '/A A/ A/B B/', 'prepare A, commit, prepare B, commit'],
  ['an order that comes twice', '/A /A A/ A/', 'prepare A, commit'],
  ['a start in the middle of a change', 'A/B B/', 'prepare A, commit, prepare B, commit'],
  ['orders that were missed', 'A/ C/', 'prepare A, commit, prepare C, commit'],
  ['a change withdrawn before its commit', 'A/ A/B A/', 'prepare A, commit, prepare B, rollback'],
  ['a change withdrawn after its commit', 'A/ A/B B/ A/', 'prepare A, commit, prepare B, commit, rollback'],
  ['a planner that starts again', 'A/ /A A/', 'prepare A, commit, prepare A, commit'],
])('%s', async (_, orders, expected) => {
  const steps = [];
  const reconciler = new PlanReconciler({
    prepare: async ({ name }) => void steps.push(`prepare ${name}`),
    commit: async () => void steps.push('commit'),
    rollback: async () => void steps.push('rollback'),
  });
  for (const order of orders.split(' ')) {
    const [live, prepared] = order
      .split('/')
      .map((name) => (name ? packPlan({ name, points: [], forwarding: { classifiers: [] } }) : null));
    await reconciler.reconcile({ live, prepared });
  }
  expect(steps.join(', ')).toBe(expected);
});
