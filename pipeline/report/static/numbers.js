// Small helpers for numbers and lists.
export const finite = (values) => values.filter(Number.isFinite);
export const sum = (values) => values.reduce((total, x) => total + x, 0);
export const mean = (values) => sum(finite(values)) / finite(values).length;
export const median = (values) => finite(values).sort((a, b) => a - b)[finite(values).length >> 1] ?? NaN;
export const indices = (count) => [...Array(count).keys()];
export const show = (x, digits = 5) => (Number.isFinite(x) ? String(Number(x.toPrecision(digits))) : "–");
export const short = (x) => (Math.abs(x) >= 1e5 ? x.toExponential(2).replace(/\.?0*e\+/, "e") : show(x, 3));
export const minute = (stamp) => stamp.slice(0, 16).replace("T", " ");

export function extent(values) {
  return finite(values).reduce(([low, high], x) => [Math.min(low, x), Math.max(high, x)], [Infinity, -Infinity]);
}

export function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}
