export const MICROSECOND_NS = 1_000n;
export const MILLISECOND_NS = 1_000_000n;
export const SECOND_NS = 1_000_000_000n;

export type Cancel = () => void;

/** Every source of time, so that tests can replace it with a virtual one. */
export interface Clock {
  /** Nanoseconds since 1970. It can step either way. */
  wallNs(): bigint;
  /** Nanoseconds since some fixed moment. It never steps. */
  monotonicNs(): bigint;
  /** Calls back once, no sooner than `delayNs` of monotonic time from now. Zero yields to pending I/O. */
  after(delayNs: bigint, callback: () => void): Cancel;
}

const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;
/** `Date.now()` counts whole milliseconds, so only a larger disagreement shows a step. */
const STEP_NS = 2n * MILLISECOND_NS;

const monotonicNs = (): bigint => process.hrtime.bigint();

/** Catches `Date.now()` as it ticks over, which places the wall clock to about a microsecond. */
function measureWallOffsetNs(): bigint {
  let bestNs = BigInt(Date.now()) * MILLISECOND_NS - monotonicNs();
  for (let ticks = 0, lastMs = Date.now(); ticks < 3; ) {
    const nowMs = Date.now();
    // Being descheduled between the two reads only lowers an estimate, so the highest is the best.
    const offsetNs = BigInt(nowMs) * MILLISECOND_NS - monotonicNs();
    if (offsetNs > bestNs) bestNs = offsetNs;
    if (nowMs !== lastMs) ticks++;
    lastMs = nowMs;
  }
  return bestNs;
}

let wallOffsetNs: bigint | undefined;

export const systemClock: Clock = {
  monotonicNs,

  wallNs(): bigint {
    wallOffsetNs ??= measureWallOffsetNs();
    const earliestNs = BigInt(Date.now()) * MILLISECOND_NS - STEP_NS;
    const nowNs = monotonicNs() + wallOffsetNs;
    const latestNs = BigInt(Date.now()) * MILLISECOND_NS + STEP_NS;
    if (nowNs >= earliestNs && nowNs <= latestNs) return nowNs;
    wallOffsetNs = measureWallOffsetNs();
    return monotonicNs() + wallOffsetNs;
  },

  after(delayNs: bigint, callback: () => void): Cancel {
    if (delayNs <= 0n) {
      const immediate = setImmediate(callback);
      return () => clearImmediate(immediate);
    }
    const dueNs = monotonicNs() + delayNs;
    const arm = (): NodeJS.Timeout =>
      setTimeout(fire, Math.min(Math.ceil(Number(dueNs - monotonicNs()) / 1e6), LONGEST_TIMEOUT_MS));
    // Node.js may fire a timer up to a millisecond early.
    const fire = (): void => {
      if (monotonicNs() >= dueNs) callback();
      else timer = arm();
    };
    let timer = arm();
    return () => clearTimeout(timer);
  },
};

/** Resolves after `delayNs`, or rejects with the signal's reason. */
export function sleep(clock: Clock, delayNs: bigint, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = (): void => {
      cancel();
      reject(signal?.reason);
    };
    const cancel = clock.after(delayNs, () => {
      signal?.removeEventListener('abort', abort);
      resolve();
    });
    signal?.addEventListener('abort', abort, { once: true });
  });
}

/** Calls back every `intervalNs`, counted from the end of the previous call. */
export function every(clock: Clock, intervalNs: bigint, callback: () => void): Cancel {
  let cancelled = false;
  const tick = (): void => {
    callback();
    if (!cancelled) cancel = clock.after(intervalNs, tick);
  };
  let cancel = clock.after(intervalNs, tick);
  return () => {
    cancelled = true;
    cancel();
  };
}
