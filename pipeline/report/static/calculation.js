// From areas to the reported value, with the numbers filled in. Nothing is computed here.
import { analyteOf, batch, compoundName, get, isReferred, recoveryRow, sampleOf, say, t, term } from "data";
import { make } from "dom";
import { indices, show } from "numbers";

function responseStep(run, c) {
  const { summed, ions, response } = batch.specs[c];
  const parts = indices(summed ? ions : 1).map((ion) => show(get[response](run, c, ion), 6));
  const sum = parts.length > 1 ? `${parts.join(" + ")} = ` : "";
  const text = Number.isFinite(get.response(run, c)) ? sum + show(get.response(run, c), 6) : term("no_peak");
  return [`${term(response)}: ${compoundName(c)}`, text];
}

function ratioSteps(run, c) {
  const reference = batch.specs[c].reference;
  if (reference < 0) return [];
  const [own, other, ratio] = [get.response(run, c), get.response(run, reference), get.response_ratio(run, c)];
  const quotient = [t("Response ratio"), `${show(own, 6)} / ${show(other, 6)} = ${show(ratio, 6)}`];
  return [responseStep(run, reference), ...(Number.isFinite(ratio) ? [quotient] : [])];
}

function amountText(run, c, byAddition) {
  const read = get.amount_ratio(run, c) - get.intercept_added(run, c);
  const [x, y, series] = [show(read), show(get.response_ratio(run, c), 6), get.run_series(run)];
  const [slope, intercept] = [get.term_slope(run, c), get.series_intercept(series, c)];
  if (byAddition) {
    const how = t("standard addition: intercept / slope");
    return `${show(get.amount_ratio(run, c) * slope)} / ${show(slope)} = ${x}  (${how})`;
  }
  if (get.series_model(series, c) === "mean_rrf") return `${y} / ${show(slope)} (${term("mean_rrf")}) = ${x}`;
  if (get.series_model(series, c) === "log_log") {
    return `${y} = ${show(get.series_slope(series, c))}·x^${show(get.series_power(series, c))} → x = ${x}`;
  }
  if (get.series_quadratic(series, c)) {
    const [a, b] = [get.series_quadratic(series, c), get.series_slope(series, c)];
    return `${y} = ${show(a)}·x² + ${show(b)}·x + ${show(intercept)} → x = ${x}`;
  }
  const net = `${y} ${intercept < 0 ? "+" : "−"} ${show(Math.abs(intercept || 0))} (${term("intercept")})`;
  return `(${net}) / ${show(slope)} (${term("slope")}) = ${x}`;
}

function factorSteps(run, c) {
  const factors = indices(batch.steps).map((step) => get.factors(run, c, step));
  return factors
    .filter((factor) => factor >= 0)
    .map((factor) => {
      const working = `${get.factor_power(factor) > 0 ? "×" : "÷"} ${show(get.factor_value(factor))}`;
      const source = say.factor_source(factor) && ` (${say.factor_source(factor)})`;
      return [term(`factor:${get.factor_name(factor)}`), `${working} ${get.factor_unit(factor)}`.trim() + source];
    });
}

// Which injections give the result, where that is not this run alone.
function mergingSteps(run, c, s, i) {
  if (s < 0 || i < 0 || !get.in_result) return [];
  const runs = batch.ownRuns.filter((other) => sampleOf(other) === s && get.in_result(other, c));
  const parts = runs.map((other) => `${batch.file[other]} (${show(get.run_value(other, c))})`);
  const children = batch.ownRuns.filter((other) => get.parent(other) === batch.sample[s]).map(sampleOf);
  const duplicates = [...new Set(children)].filter((other) => get.averaged(other, i));
  const others = duplicates.map((d) => t("duplicate {}", `${batch.sample[d]} (${show(get.value(d, i))})`));
  const own = parts.length > 1 ? t("mean of {}", parts.join(", ")) : parts.join("");
  return [
    get.replaced_by(run, c) >= 0 && [t("Replaced by"), batch.file[get.replaced_by(run, c)]],
    others.length > 0 && [t("Result from"), t("mean of {}", [own, ...others].join("; "))],
    !others.length && runs.some((other) => other !== run) && [t("Result from"), own],
  ];
}

export const amountName = (c) => (isReferred(c) ? t("Amount ratio") : `${t("Concentration")} (${batch.specs[c].unit})`);

function amountSteps(run, c, s, i) {
  const [x, blank, added] = [get.amount_ratio(run, c), get.blank_ratio(run, c), get.intercept_added(run, c)];
  if (!Number.isFinite(x)) return [];
  const [reportable, byAddition] = [s >= 0 && i >= 0, get.flags(s, i).includes("standard_addition")];
  return [
    batch.series.length > 1 && !byAddition && [term("series"), batch.series[get.run_series(run)]],
    [amountName(c), amountText(run, c, byAddition)],
    added > 0 && [t("Intercept added back"), `${show(x - added)} + ${show(added)} = ${show(x)}`],
    reportable && blank && [t("Less the blank"), `${show(x)} − ${show(blank)} = ${show(x - blank)}`],
    ...(reportable ? factorSteps(run, c) : []),
    reportable && [t("Content"), `${show(get.run_value(run, c))} ${get.unit(s, i)}`],
  ];
}

function recoveryStep(run, c) {
  const [recovery, x, spec] = [get.check_value(recoveryRow(run, c)), get.amount_ratio(run, c), batch.specs[c]];
  if (!Number.isFinite(recovery + x)) return null;
  const aliquot = get.aliquot_pct(run) < 100 ? ` / ${show(get.aliquot_pct(run) / 100)} (${t("aliquot")})` : "";
  const standard = `${batch.specs[spec.reference].added} (${t("ng of standard added")})`;
  const multiple = get.label_factor?.(run) > 0 ? get.label_factor(run) : 1;
  const label = `${show(spec.added * multiple)} (${t("ng of label added")})`;
  return [t("Recovery"), `${show(x)} × ${standard} / ${label}${aliquot} = ${show(recovery, 4)} %`];
}

export function resultSteps(s, i) {
  if (s < 0 || i < 0) return [];
  const known = ["lod", "loq"].filter((name) => Number.isFinite(get[name](s, i)));
  const limits = known.length
    ? ` (${known.map((name) => `${term(name)} ${show(get[name](s, i), 3)}`).join(", ")})`
    : "";
  const text = [make("b", { id: "reported" }, say.reported(s, i)), ` ${get.unit(s, i)}${limits}`];
  return [[t("Reported"), text], ...(get.flags(s, i) ? [[term("flags"), say.flags(s, i)]] : [])];
}

// Pairs of a name and its working.
export function peakSteps(run, c) {
  const [s, i, hidden] = [sampleOf(run), analyteOf(c), get.hidden_response(run, c)];
  const snr = show(get.height(run, c) / get.noise(run, c), 3);
  return [
    get.rt(run, c) >= 0 && [term("rt_min"), `${(get.rt(run, c) / 60).toFixed(3)} · ${term("snr")} ${snr}`],
    responseStep(run, c),
    hidden > 0 && [t("what could be hidden"), `${term(batch.specs[c].response)} ≤ ${show(hidden, 3)}`],
    ...ratioSteps(run, c),
    ...amountSteps(run, c, s, i),
    recoveryStep(run, c),
    ...mergingSteps(run, c, s, i),
    ...resultSteps(s, i),
  ].filter(Boolean);
}
