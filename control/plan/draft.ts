import { isDeepStrictEqual } from 'node:util';
import type { Network, Node, Port } from '../config/network.ts';
import { type FieldPath, fieldName, type Problem } from '../config/problems.ts';
import { HIGHEST_LABEL } from '../config/schema/fields.ts';
import { type Targets, targetNamed } from '../config/target-rules.ts';
import type { Forwarding, LabelEntry, Limits } from '../model/forwarding.ts';
import { Allocator, type Pool } from './allocator.ts';
import type { ChannelPlan, OamPlan } from './oam-plan.ts';
import type { Allocations, MarkingSchedule, PointPlan } from './plan.ts';
import type { TargetCapabilities } from './target-capabilities.ts';

/** The ranges are apart, so that a label in a capture tells what it is. */
const RANGES = {
  'node SIDs': [16_000, 99_999],
  labels: [100_000, 299_999],
  SFLs: [300_000, 499_999],
  'Flow-IDs': [500_000, HIGHEST_LABEL],
} as const;

type DomainPool = keyof typeof RANGES;
type NodePool = 'points' | 'counters' | 'schedules' | 'interfaces' | 'vrfs' | 'paths';

/** VRF 0 is the one that unlabelled packets from the core are looked up in. */
const FIRST_INDEX: Record<NodePool, number> = {
  points: 0,
  counters: 0,
  schedules: 0,
  interfaces: 1,
  vrfs: 1,
  paths: 1,
};

const DESCRIPTIONS: Partial<Record<NodePool, string>> = {
  points: 'measurement points (a flow-id flow takes one, an sfl flow two)',
  schedules: 'marking schedules (one for each period and arrangement of delay batches)',
};

/** Store version 1 knows these pools by other names. */
const STORED_NAMES: Partial<Record<NodePool, string>> = { schedules: 'cadences' };

/** A label, and the field to blame if it clashes with another. */
export interface OwnedLabel {
  value: number;
  at: FieldPath;
  pinned: boolean;
}

/** One node's plan while it is being made. An external node has one too, to find clashes among its labels. */
export class NodeDraft {
  readonly node: Node;
  readonly target: TargetCapabilities;
  readonly limits: Limits;
  readonly tables: Pick<
    Forwarding,
    'interfaces' | 'routes' | 'paths' | 'flowIds' | 'classifiers' | 'buckets'
  > = {
    interfaces: [],
    routes: [],
    paths: [],
    flowIds: [],
    classifiers: [],
    buckets: [],
  };
  readonly oam: Omit<OamPlan, 'address' | 'settings' | 'channels'> = {
    returnPaths: [],
    sessions: [],
    listens: [],
    queriedFlows: [],
    answeredFlows: [],
  };
  readonly labels = new Map<number, { entry: LabelEntry; owner: OwnedLabel }>();
  readonly channels = new Map<string, ChannelPlan>();
  readonly schedules = new Map<number, MarkingSchedule>();
  readonly points: PointPlan[] = [];
  readonly #draft: Draft;
  readonly #pools: Partial<Record<NodePool, Pool>> = {};

  constructor(draft: Draft, node: Node, target: TargetCapabilities) {
    this.#draft = draft;
    this.node = node;
    this.target = target;
    this.limits = node.limits;
  }

  /** This node's index for `owner` in one of its tables. */
  index(kind: NodePool, owner: string, at: FieldPath, count: 1 | 2 = 1): number {
    if (this.node.external) return 0;
    const last = this.limits[kind] - (kind === 'interfaces' || kind === 'paths' ? 0 : 1);
    this.#pools[kind] ??= this.#draft.allocator.pool(
      `${this.node.name}/${STORED_NAMES[kind] ?? kind}`,
      FIRST_INDEX[kind],
      last,
    );
    const pool = this.#pools[kind];
    const what = DESCRIPTIONS[kind] ?? kind;
    return (
      pool.take(owner, count) ??
      this.#draft.exhausted(pool, at, `${this.node.name} has room for ${pool.size} ${what}`)
    );
  }

  interfaceOf({ port }: Port, vlans: number[] = []): number {
    return this.index('interfaces', `port ${[port, ...vlans].join('.')}`, ['nodes', this.node.name]);
  }

  /** Gives a label its meaning here. Several paths may give a shared SID or VPN label the same one. */
  define(owner: OwnedLabel, entry: LabelEntry): void {
    const earlier = this.labels.get(entry.label);
    if (!earlier) this.labels.set(entry.label, { entry, owner });
    else if (fieldName(earlier.owner.at) !== fieldName(owner.at))
      this.#draft.clash(`label ${entry.label} on ${this.node.name}`, earlier.owner, owner);
    else if (!isDeepStrictEqual(earlier.entry, entry)) {
      this.#draft.report(
        owner.at,
        `the paths that use label ${entry.label} disagree about php or explicitNull on ${this.node.name}`,
      );
    }
  }
}

/** A plan while it is being made. Planning goes on after a problem, so that all of them are found. */
export class Draft {
  readonly network: Network;
  readonly allocator: Allocator;
  readonly nodes = new Map<string, NodeDraft>();
  readonly problems: Problem[] = [];
  readonly notes: Problem[] = [];
  readonly #said = new Set<string>();

  constructor(network: Network, targets: Targets<TargetCapabilities>, previous: Allocations, nowMs: number) {
    this.network = network;
    this.allocator = new Allocator(previous, nowMs);
    for (const node of network.nodes.values())
      this.nodes.set(node.name, new NodeDraft(this, node, targetNamed(targets, node.settings.target)));
  }

  on(name: string): NodeDraft {
    const node = this.nodes.get(name);
    if (!node) throw new Error(`node ${name} was not checked before planning`);
    return node;
  }

  pool(kind: DomainPool): Pool {
    const [first, last] = RANGES[kind];
    return this.allocator.pool(kind, first, last);
  }

  /** The pinned label, or else an allocated one. `sharedWith` are the nodes that must agree on it. */
  label(
    kind: DomainPool,
    owner: string,
    at: FieldPath,
    pinned: number | undefined,
    sharedWith: string[],
  ): OwnedLabel {
    const pool = this.pool(kind);
    if (pinned !== undefined) return { value: pool.pin(owner, pinned), at, pinned: true };
    const external = sharedWith.find((name) => this.on(name).node.external);
    if (external)
      this.report(
        at,
        `must be pinned, because ${external} is external and cannot be told of an allocated label`,
      );
    const value = pool.take(owner) ?? this.exhausted(pool, at, `there are ${pool.size} ${kind} to allocate`);
    return { value, at, pinned: false };
  }

  clash(what: string, earlier: OwnedLabel, later: OwnedLabel): void {
    if (!earlier.pinned && !later.pinned) return;
    const [blamed, other] = later.pinned ? [later, earlier] : [earlier, later];
    const how = other.pinned ? 'pinned by' : 'allocated to';
    this.report(
      blamed.at,
      `${what} is already ${how} ${fieldName(other.at.slice(0, 2))}; choose another`,
      other.at,
    );
  }

  exhausted(pool: Pool, at: FieldPath, capacity: string): number {
    const resting = pool.hasResting ? '; those freed lately stay out of use for 30s or three periods' : '';
    if (this.#isNew(capacity)) this.report(at, `does not fit: ${capacity}${resting}`);
    return 0;
  }

  report(at: FieldPath, message: string, clashesWith?: FieldPath): undefined {
    if (this.#isNew(`${fieldName(at)} ${message}`))
      this.problems.push({ at, message, ...(clashesWith && { clashesWith }) });
    return undefined;
  }

  /** Adds a note for `check` to print. One that applies to many flows is printed once. */
  note(at: FieldPath, message: string): void {
    if (this.#isNew(`${fieldName(at)} ${message}`))
      this.notes.push({ at, message, line: this.network.source?.lineOf(at) });
  }

  #isNew(text: string): boolean {
    return !this.#said.has(text) && Boolean(this.#said.add(text));
  }
}
