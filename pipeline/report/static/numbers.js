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

// Names cut to `most` characters, each around the place where it parts from the name that is most like it.
export function distinct(names, most) {
  const sorted = [...new Set(names)].sort();
  const shared = (one, other = "") => indices(one.length).find((i) => one[i] !== other[i]) ?? one.length;
  const cut = (name, i) => {
    const parts = Math.max(shared(name, sorted[i - 1]), shared(name, sorted[i + 1]));
    if (name.length <= most) return name;
    if (parts < most - 3) return `${name.slice(0, most - 1)}…`;
    const end = Math.min(parts + 3, name.length);
    return `${name.slice(0, 3)}…${name.slice(end - most + 5, end)}${end < name.length ? "…" : ""}`;
  };
  const shortened = new Map(sorted.map((name, i) => [name, cut(name, i)]));
  return names.map((name) => shortened.get(name));
}
