/**
 * By the nearest rank.
 * @param {number[]} values
 * @param {number} percent
 * @returns {number}
 */
export function percentile(values, percent) {
  return values.toSorted((a, b) => a - b)[Math.ceil((values.length * percent) / 100) - 1];
}

/**
 * @param {number[]} values
 * @returns {number}
 */
export function median(values) {
  const [sorted, middle] = [values.toSorted((a, b) => a - b), (values.length - 1) / 2];
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/**
 * The median of each figure over several runs.
 * @template {Record<string, number>} T
 * @param {T[]} runs
 * @returns {T}
 */
export function medians(runs) {
  const entries = Object.keys(runs[0]).map((figure) => [figure, median(runs.map((run) => run[figure]))]);
  return Object.fromEntries(entries);
}
