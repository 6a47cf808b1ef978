/** Figures for people, to three significant digits. */

function scaled(value: number, units: readonly string[]): string {
  let [size, unit] = [value, 0];
  while (Math.abs(size) >= 999.5 && unit < units.length - 1) [size, unit] = [size / 1000, unit + 1];
  return `${Number(size.toPrecision(3))}${units[unit]}`;
}

export function formatNs(ns: number): string {
  return scaled(ns, [' ns', ' µs', ' ms', ' s']);
}

export function formatRatio(ratio: number): string {
  return `${Number((100 * ratio).toPrecision(3))}%`;
}

export function formatRate(perSecond: number): string {
  return scaled(perSecond, ['', 'k', 'M', 'G', 'T']);
}

/** A one-way delay that cannot be told from none is given as the most that it can be. */
export function formatDelay(ns: number, errorNs: number | null | undefined): string {
  return errorNs && ns <= errorNs ? `< ${formatNs(ns + errorNs)}` : formatNs(ns);
}
