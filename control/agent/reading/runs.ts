import type { MeasurementPoint } from '../staging.ts';

const POINTS_PER_RUN = 256;
/** This many runs are read at once, so that the switch is busy while one is being decoded. */
const RUNS_AT_ONCE = 2;

/** Hands `points` to `read` in runs, a few at a time, for as long as `wanted` says. */
export async function inRuns(
  points: readonly MeasurementPoint[],
  read: (run: MeasurementPoint[]) => Promise<void>,
  wanted: () => boolean = () => true,
): Promise<void> {
  let at = 0;
  const work = async (): Promise<void> => {
    while (at < points.length && wanted()) {
      at += POINTS_PER_RUN;
      await read(points.slice(at - POINTS_PER_RUN, at));
    }
  };
  await Promise.all(Array.from({ length: RUNS_AT_ONCE }, work));
}
