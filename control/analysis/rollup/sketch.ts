/**
 * Counts of values in bins that widen by 2% each, so that any percentile is within 1% of a measured value
 * and two sketches merge exactly. A negative value, which clock error can give, takes a negative bin.
 */
export type Sketch = Map<number, number>;

const ACCURACY = 0.01;
const GROWTH = (1 + ACCURACY) / (1 - ACCURACY);

export function binOf(value: number): number {
  const size = Math.abs(value);
  return size < 1 ? 0 : Math.sign(value) * (Math.floor(Math.log(size) / Math.log(GROWTH)) + 1);
}

function middleOf(bin: number): number {
  return Math.sign(bin) * GROWTH ** (Math.abs(bin) - 1) * (1 + ACCURACY);
}

export function addToSketch(sketch: Sketch, bin: number, count: number): void {
  sketch.set(bin, (sketch.get(bin) ?? 0) + count);
}

/** The nearest-rank percentile of a sketch that is not empty. */
export function percentile(sketch: Sketch, percent: number): number {
  const bins = [...sketch].sort(([a], [b]) => a - b);
  let rank = Math.ceil((bins.reduce((sum, [, count]) => sum + count, 0) * percent) / 100);
  for (const [bin, count] of bins) {
    rank -= count;
    if (rank <= 0) return middleOf(bin);
  }
  throw new RangeError('an empty sketch has no percentiles');
}
