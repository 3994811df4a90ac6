// What a sum or a TEQ is made of.
import { resultSteps } from "calculation";
import { batch, get, named, t, term } from "data";
import { heading, make, pressable, row, table } from "dom";
import { show, sum } from "numbers";
import { chooseResult } from "state";

// The share of its limit that a non-detect counts as.
const BOUNDS = { LB: 0, MB: 0.5, UB: 1 };

const partRow = (s, name, cells) =>
  row(
    [named(name), ...cells],
    pressable(() => chooseResult(s, placeOf(name))),
  );
const placeOf = (name) => batch.analyte.indexOf(name);

function sumRows(s, total) {
  const value = (i) => (get.detected(s, i) ? show(get.value(s, i)) : `${t("ND")} → 0`);
  return batch.sums[total].map((name) => partRow(s, name, [value(placeOf(name))]));
}

function teqRows(s, total) {
  const [, group, bound] = total.match(/^TEQ (.*) (.B)$/);
  const members = batch.compound.filter(
    (_, c) => batch.specs[c].group && [batch.specs[c].group, "total"].includes(group),
  );
  const parts = members.map((name) => {
    const detected = get.detected(s, placeOf(name));
    const value = detected ? get.value(s, placeOf(name)) : BOUNDS[bound] * get.limit(s, placeOf(name));
    return { name, detected, value, teq: value * batch.tefs[name] };
  });
  const whole = sum(parts.map(({ teq }) => teq || 0));
  return parts
    .sort((a, b) => (b.teq || 0) - (a.teq || 0))
    .map(({ name, detected, value, teq }) => {
      const product = `${detected ? "" : `${t("ND")} → `}${show(value)} × ${batch.tefs[name] ?? "–"} = ${show(teq)}`;
      const share = (100 * teq) / whole || 0;
      return partRow(s, name, [
        product,
        [make("span", { className: "share", style: `width:${share}px` }), ` ${share.toFixed(1)} %`],
      ]);
    });
}

export function totalParts(s, i) {
  const total = batch.analyte[i];
  const gap = Number.isFinite(get.gap_pct(s, i)) ? [[term("gap_pct"), show(get.gap_pct(s, i), 3)]] : [];
  return [
    heading(`${batch.sample[s]}: ${named(total)}`),
    table(null, [...resultSteps(s, i), ["Σ", `${show(get.value(s, i))} ${get.unit(s, i)}`], ...gap]),
    table(null, Object.hasOwn(batch.sums, total) ? sumRows(s, total) : teqRows(s, total), { id: "parts" }),
  ];
}
