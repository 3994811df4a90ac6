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
  const [x, y, series] = [show(get.amount_ratio(run, c)), show(get.response_ratio(run, c), 6), get.run_series(run)];
  const [slope, intercept] = [get.term_slope(run, c), get.series_intercept(series, c)];
  if (byAddition) {
    const how = t("standard addition: intercept / slope");
    return `${show(get.amount_ratio(run, c) * slope)} / ${show(slope)} = ${x}  (${how})`;
  }
  if (get.series_model(series, c) === "mean_rrf") return `${y} / ${show(slope)} (${term("mean_rrf")}) = ${x}`;
  if (get.series_quadratic(series, c)) {
    const [a, b] = [get.series_quadratic(series, c), get.series_slope(series, c)];
    return `${y} = ${show(a)}·x² + ${show(b)}·x + ${show(intercept)} → x = ${x}`;
  }
  const net = `${y} ${intercept < 0 ? "+" : "−"} ${show(Math.abs(intercept || 0))} (${term("intercept")})`;
  return `(${net}) / ${show(slope)} (${term("slope")}) = ${x}`;
}

function referenceAmountName(run, c) {
  if (!isReferred(c)) return t("mL of extract");
  const added = Math.fround(batch.specs[batch.specs[c].reference].added) === get.term_reference_amount(run, c);
  return added ? t("ng of standard added") : t("standard in the vial");
}

function contentText(run, c, unit) {
  const factors = [
    ["×", get.term_reference_amount(run, c), referenceAmountName(run, c)],
    ["/", get.term_size(run, c), t("sample size")],
    ["/", get.term_dry_fraction(run, c), t("dry fraction")],
    ["×", get.term_dilution(run, c), t("dilution")],
    ["×", get.term_acid_factor(run, c), t("acid factor")],
    ["×", get.term_scale(run, c), t("unit factor")],
  ].filter(([, value], i) => value !== 1 || (i < 2 && isReferred(c)));
  const net = show(get.amount_ratio(run, c) - get.blank_ratio(run, c));
  const product = [net, ...factors.map(([sign, value, label]) => `${sign} ${show(value)} (${label})`)].join(" ");
  return `${product} = ${show(get.run_value(run, c))} ${unit}`;
}

export const amountName = (c) => (isReferred(c) ? t("Amount ratio") : `${t("Concentration")} (${batch.specs[c].unit})`);

function amountSteps(run, c, s, i) {
  const [x, blank] = [get.amount_ratio(run, c), get.blank_ratio(run, c)];
  if (!Number.isFinite(x)) return [];
  const [reportable, byAddition] = [s >= 0 && i >= 0, get.flags(s, i).includes("standard_addition")];
  return [
    batch.series.length > 1 && !byAddition && [term("series"), batch.series[get.run_series(run)]],
    [amountName(c), amountText(run, c, byAddition)],
    reportable && blank && [t("Less the blank"), `${show(x)} − ${show(blank)} = ${show(x - blank)}`],
    reportable && [t("Content"), contentText(run, c, get.unit(s, i))],
  ];
}

function recoveryStep(run, c) {
  const [recovery, x, spec] = [get.check_value(recoveryRow(run, c)), get.amount_ratio(run, c), batch.specs[c]];
  if (!Number.isFinite(recovery + x)) return null;
  const aliquot = get.aliquot_pct(run) < 100 ? ` / ${show(get.aliquot_pct(run) / 100)} (${t("aliquot")})` : "";
  const standard = `${batch.specs[spec.reference].added} (${t("ng of standard added")})`;
  const label = `${spec.added} (${t("ng of label added")})`;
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
    ...resultSteps(s, i),
  ].filter(Boolean);
}
