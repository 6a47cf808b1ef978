import { type Cancel, type Clock, SECOND_NS } from '../control/base/clock.ts';

/** BMv2 drops what finds 64 frames waiting at an egress port, and the controller may add 48 of its own. */
const WINDOW = 16;
/** A frame that has not come out after this long was dropped by the program. */
const DROPPED_AFTER_NS = SECOND_NS;
const CROWDED = 64;
const CAPACITY = 16_384;

export interface InletOptions {
  clock: Clock;
  send(port: number, frame: Buffer): void;
  /** The same value for a frame going in and coming out; nothing for one that is not expected out. */
  identify(frame: Buffer): object | undefined;
}

/**
 * Feeds a switch no faster than it forwards. A frame lost in a switch's queue would be a real loss that no
 * link caused, and so missing from `truth`.
 */
export class Inlet {
  readonly #options: InletOptions;
  readonly #waiting: { port: number; frame: Buffer }[] = [];
  #inside: { identity: object; sentNs: bigint }[] = [];
  #held = false;
  #swallowing = false;
  #restarting = false;
  #cancel: Cancel | null = null;

  constructor(options: InletOptions) {
    this.#options = options;
  }

  get crowded(): boolean {
    return this.#waiting.length >= CROWDED;
  }

  /** Whether frames come out again, so that waiting for this switch is of some use. */
  get forwarding(): boolean {
    return !this.#held && !this.#swallowing;
  }

  /** False if there is no room even to wait. */
  offer(port: number, frame: Buffer): boolean {
    if (this.#waiting.length >= CAPACITY) return false;
    this.#waiting.push({ port, frame });
    this.#feed();
    return true;
  }

  cameOut(frame: Buffer): void {
    const identity = this.#options.identify(frame);
    const at = this.#inside.findIndex((each) => each.identity === identity);
    if (at < 0) return;
    if (this.#restarting) this.#inside = [];
    else this.#inside.splice(at, 1);
    this.#restarting = false;
    this.#swallowing = false;
    this.#feed();
  }

  /** The switch has been killed. Until it forwards again nothing waits for it, or it would get the frames late. */
  switchStopped(): void {
    this.#restarting = true;
    this.#feed();
  }

  hold(): void {
    this.#held = true;
    this.#cancel?.();
    this.#cancel = null;
  }

  release(): void {
    this.#held = false;
    for (const each of this.#inside) each.sentNs = this.#options.clock.monotonicNs();
    this.#feed();
  }

  #feed(): void {
    if (this.#held) return;
    const { clock, send, identify } = this.#options;
    while (this.#restarting || this.#inside.length < WINDOW) {
      const next = this.#waiting.shift();
      if (!next) break;
      const identity = identify(next.frame);
      if (identity) this.#inside.push({ identity, sentNs: clock.monotonicNs() });
      send(next.port, next.frame);
    }
    const oldest = this.#inside[0];
    if (!oldest) return;
    this.#cancel ??= clock.after(oldest.sentNs + DROPPED_AFTER_NS - clock.monotonicNs(), () =>
      this.#giveUp(),
    );
  }

  #giveUp(): void {
    const nowNs = this.#options.clock.monotonicNs();
    const recent = this.#inside.filter(({ sentNs }) => nowNs - sentNs < DROPPED_AFTER_NS);
    if (recent.length < this.#inside.length) this.#swallowing = true;
    this.#inside = recent;
    this.#cancel = null;
    this.#feed();
  }
}
