export { checkHandover } from './handover.ts';
export {
  checkNetwork,
  type LoadOptions,
  loadNetwork,
  type ObjectChanges,
  parseNetwork,
  withObjects,
} from './load.ts';
export type * from './network.ts';
export type * from './plan.ts';
export { planNetwork } from './planner.ts';
export { fieldName, formatProblem, NetworkError, type Problem } from './problems.ts';
