// The few things that NumPy does for the Python twins of these modules.

/** @type {(count: number) => number[]} */
export const range = (count) => Array.from({ length: count }, (_, index) => index);
/** @type {(values: ArrayLike<number>) => number} */
export function sum(values) {
  let total = 0;
  for (let index = 0; index < values.length; index++) total += values[index];
  return total;
}
/** @type {(values: ArrayLike<number>) => number} */
export const mean = (values) => sum(values) / values.length;
/** @type {(value: number, low: number, high: number) => number} */
export const clip = (value, low, high) => Math.min(Math.max(value, low), high);

/** @type {(values: ArrayLike<number>) => number} */
export function argmax(values) {
  let best = 0;
  for (let index = 1; index < values.length; index++) if (values[index] > values[best]) best = index;
  return best;
}
/** @type {(values: ArrayLike<number>) => number} */
export const max = (values) => (values.length ? values[argmax(values)] : -Infinity);
/** @type {(values: ArrayLike<number>) => number} */
export const min = (values) => -max(Array.from(values, (value) => -value));

/** Round as Python does: a half goes to the even number. @param {number} value */
export const round = (value) => (Math.abs(value % 1) === 0.5 ? 2 * Math.round(value / 2) : Math.round(value));

/** @type {<T>(items: Iterable<T>, key: (item: T) => number) => T[]} */
export const sortedBy = (items, key) => [...items].sort((a, b) => key(a) - key(b));

/** @type {<T>(items: T[], key: (item: T) => number) => T} */
export const best = (items, key) => items[argmax(items.map(key))];

/** Runs of neighbours with one key. @type {<T>(items: T[], key: (item: T) => unknown) => T[][]} */
export function groupBy(items, key) {
  const starts = range(items.length).filter((index) => !index || key(items[index]) !== key(items[index - 1]));
  return starts.map((start, place) => items.slice(start, starts[place + 1]));
}

/** @type {(values: ArrayLike<number>, share: number) => number} */
export const quantile = (values, share) => Float64Array.from(values).sort()[Math.floor(share * (values.length - 1))];

/** @param {number[]} values */
export function median(values) {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** @type {(values: number[], weights: number[]) => number} */
export function weightedMedian(values, weights) {
  let left = sum(weights) / 2;
  for (const index of sortedBy(range(values.length), (index) => values[index])) {
    left -= weights[index];
    if (left <= 0) return values[index];
  }
  return max(values);
}

/** The number of `sorted` that are under `value`. @type {<T>(sorted: ArrayLike<T>, value: T) => number} */
export function searchSorted(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** @type {(x: number, xs: number[], ys: number[]) => number} */
export function interpolate(x, xs, ys) {
  const after = searchSorted(xs, x);
  if (after === 0 || after === xs.length) return ys[Math.min(after, xs.length - 1)];
  return ys[after - 1] + ((ys[after] - ys[after - 1]) * (x - xs[after - 1])) / (xs[after] - xs[after - 1]);
}

/** @type {(first: number, last: number, count: number) => number[]} */
export const linspace = (first, last, count) =>
  range(count).map((step) => first + ((last - first) * step) / (count - 1));

/** @type {(values: ArrayLike<number>) => Float64Array} */
export function softmax(values) {
  const top = max(values);
  const powers = new Float64Array(values).map((value) => Math.exp(value - top));
  const total = sum(powers);
  return powers.map((power) => power / total);
}

/** Remember a function's results. @type {<T>(work: (key: string) => T) => (key: string) => T} */
export function cached(work) {
  const results = new Map();
  return (key) => {
    if (results.size > 100_000) results.clear();
    if (!results.has(key)) results.set(key, work(key));
    return results.get(key);
  };
}
