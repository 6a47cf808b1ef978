import type { Checkpoint } from '../analysis/blocks/checkpoint.ts';
import type { Allocations } from '../plan/plan.ts';

/** What a controller needs kept in order to resume. Results and checkpoints reach the store by the `blocks` event. */
export interface Persistence {
  loadAllocations(): Allocations | undefined;
  saveAllocations(allocations: Allocations): void;
  /** The latest checkpoint of every key whose `state` is not null. */
  loadCheckpoints(): Iterable<Checkpoint>;
  /** Resolves once everything given so far is written, or has failed to be. It never rejects. */
  flush(): Promise<void>;
}
