// From areas to the reported value, with the numbers filled in. Nothing is computed here but TEQ products.
const STATUS_SIGNS = { pass: "✓", fail: "✕", not_evaluated: "–" };

function responseStep(run, c) {
  const { summed, ions, response } = batch.specs[c];
  const parts = [...Array(summed ? ions : 1).keys()].map((ion) => show(get[response](run, c, ion), 6));
  const sum = parts.length > 1 ? `${parts.join(" + ")} = ` : "";
  const text = Number.isFinite(get.response(run, c)) ? sum + show(get.response(run, c), 6) : term("no_peak");
  return [`${term(response)}: ${t(batch.compound[c])}`, text];
}

function amountStep(run, c, byAddition) {
  const [x, y] = [show(get.amount_ratio(run, c)), show(get.response_ratio(run, c), 6)];
  const series = get.run_series(run);
  const [a, b, intercept] = [get.series_quadratic(series, c), get.term_slope(run, c), get.series_intercept(series, c)];
  if (byAddition) return `${show(get.amount_ratio(run, c) * b)} / ${show(b)} = ${x}  (${t("standard addition: intercept / slope")})`;
  if (batch.series_model[series][c] === "mean_rrf") return `${y} / ${show(b)} (${term("mean_rrf")}) = ${x}`;
  if (a) return `${y} = ${show(a)}·x² + ${show(get.series_slope(series, c))}·x + ${show(intercept)} → x = ${x}`;
  return `(${y} ${intercept < 0 ? "+" : "−"} ${show(Math.abs(intercept || 0))} (${term("intercept")})) / ${show(b)} (${term("slope")}) = ${x}`;
}

function contentStep(run, c, unit) {
  const reference = batch.specs[batch.specs[c].reference];
  const amount = !reference ? "mL of extract" : Math.fround(reference.added) === get.term_reference_amount(run, c) ? "ng of standard added" : "standard in the vial";
  const factors = [["×", "reference_amount", amount], ["/", "size", "sample size"], ["/", "dry_fraction", "dry fraction"],
    ["×", "dilution", "dilution"], ["×", "acid_factor", "acid factor"], ["×", "scale", "unit factor"]];
  const used = factors.map(([sign, name, label]) => [sign, get[`term_${name}`](run, c), label]).filter(([, value], i) => value !== 1 || (i < 2 && batch.specs[c].reference >= 0));
  const net = show(get.amount_ratio(run, c) - get.blank_ratio(run, c));
  return `${[net, ...used.map(([sign, value, label]) => `${sign} ${show(value)} (${t(label)})`)].join(" ")} = ${show(get.run_value(run, c))} ${unit}`;
}

function resultSteps(s, i) {
  const limits = ["lod", "loq"].filter((key) => Number.isFinite(get[key](s, i))).map((key) => `${term(key)} ${show(get[key](s, i), 3)}`);
  const flags = batch.flag_texts[s][i];
  const text = make("span", {}, make("b", { id: "reported" }, batch.reported[s][i]), ` ${batch.unit[s][i]}`, limits.length ? ` (${limits.join(", ")})` : "");
  return [[t("Reported"), text], ...(flags ? [[term("flags"), flags]] : [])];
}

function peakSteps(run, c) {
  const reference = batch.specs[c].reference;
  const [s, i] = [batch.sample.indexOf(batch.run_sample[run]), batch.analyte.indexOf(batch.compound[c])];
  const steps = [responseStep(run, c)];
  if (Number.isFinite(get.rt(run, c))) {
    const doubts = batch.doubts.filter((_, bit) => (get.doubts(run, c) >> bit) & 1).map((text) => ` · ? ${text}`);
    const edited = get.edit(run, c) ? ` · ✎ ${term("edited")}` : "";
    steps.unshift([term("rt_min"), `${(get.rt(run, c) / 60).toFixed(3)} · ${term("snr")} ${show(get.height(run, c) / get.noise(run, c), 3)}${doubts.join("")}${edited}`]);
  }
  if (reference >= 0) steps.push(responseStep(run, reference));
  if (reference >= 0 && Number.isFinite(get.response_ratio(run, c))) {
    steps.push([t("Response ratio"), `${show(get.response(run, c), 6)} / ${show(get.response(run, reference), 6)} = ${show(get.response_ratio(run, c), 6)}`]);
  }
  const reportable = s >= 0 && i >= 0;
  if (Number.isFinite(get.amount_ratio(run, c))) {
    const byAddition = reportable && batch.flags[s][i].includes("standard_addition");
    if (batch.series.length > 1 && !byAddition) steps.push([term("series"), batch.series[get.run_series(run)]]);
    steps.push([reference >= 0 ? t("Amount ratio") : `${t("Concentration")} (${batch.specs[c].unit})`, amountStep(run, c, byAddition)]);
    const [x, blank] = [get.amount_ratio(run, c), get.blank_ratio(run, c)];
    if (reportable && blank) steps.push([t("Less the blank"), `${show(x)} − ${show(blank)} = ${show(x - blank)}`]);
    if (reportable) steps.push([t("Content"), contentStep(run, c, batch.unit[s][i])]);
  }
  const recovery = recoveryRow(run, c);
  if (Number.isFinite(get.check_value(recovery) + get.amount_ratio(run, c))) {
    const aliquot = get.aliquot_pct(run) < 100 ? ` / ${show(get.aliquot_pct(run) / 100)} (${t("aliquot")})` : "";
    const amounts = `${batch.specs[reference].added} (${t("ng of standard added")}) / ${batch.specs[c].added} (${t("ng of label added")})`;
    steps.push([t("Recovery"), `${show(get.amount_ratio(run, c))} × ${amounts}${aliquot} = ${show(get.check_value(recovery), 4)} %`]);
  }
  return reportable ? [...steps, ...resultSteps(s, i)] : steps;
}

function checkRows(run, c) {
  const involved = [c, batch.specs[c].reference].filter((other) => other >= 0);
  const rows = checksOf.get(run).filter((row) => involved.includes(batch.check_compound[row]) || (batch.check_compound[row] < 0 && (batch.check_status[row] === "fail" || batch.check_name[row] === "tune")));
  return rows.sort((a, b) => batch.check_status[a].localeCompare(batch.check_status[b])).map((row) => {
    const status = batch.check_status[row];
    const whose = batch.check_compound[row] >= 0 && batch.check_compound[row] !== c ? ` (${t(batch.compound[batch.check_compound[row]])})` : "";
    const limits = [get.check_low(row), get.check_high(row)].map((limit) => (Number.isFinite(limit) ? show(limit, 4) : ""));
    return [
      make("span", { className: status }, `${STATUS_SIGNS[status]} ${term(batch.check_name[row])}${whose}`),
      show(get.check_value(row), 4),
      make("span", { className: "tight" }, limits.every(Boolean) ? limits.join(" … ") : limits[0] ? `≥ ${limits[0]}` : limits[1] && `≤ ${limits[1]}`),
      make("span", { className: "hint" }, batch.check_note[row]),
    ];
  });
}

function showCalculation(run, c) {
  const checks = checkRows(run, c);
  const steps = Number.isFinite(get.expected_rt(run, c)) ? [make("h3", {}, t("Calculation")), tableOf(peakSteps(run, c))] : [];
  $("calculation").replaceChildren(...steps, ...(checks.length ? [make("h3", {}, t("Checks")), tableOf(checks)] : []));
}

// Each congener's part of a TEQ. A non-detect counts as `share` of its limit.
function teqParts(s, group, share) {
  return batch.compound.filter((_, c) => batch.specs[c].group && [batch.specs[c].group, "total"].includes(group)).map((name) => {
    const i = batch.analyte.indexOf(name);
    const detected = get.detected(s, i);
    const value = detected ? get.value(s, i) : share * get.limit(s, i);
    return { name, detected, value, teq: value * batch.tefs[name] };
  });
}

function showTotal(s, name) {
  const [, group, bound] = name.match(/^TEQ (.*) (.B)$/) ?? [];
  const rows = Object.hasOwn(batch.sums, name)
    ? batch.sums[name].map((part) => [t(part), get.detected(s, batch.analyte.indexOf(part)) ? show(get.value(s, batch.analyte.indexOf(part))) : `${t("ND")} → 0`])
    : teqParts(s, group, { LB: 0, MB: 0.5, UB: 1 }[bound]).map((part) => [part.name, `${part.detected ? "" : `${t("ND")} → `}${show(part.value)} × ${batch.tefs[part.name]} = ${show(part.teq)}`]);
  const i = batch.analyte.indexOf(name);
  const gap = Number.isFinite(get.gap_pct(s, i)) ? [[term("gap_pct"), show(get.gap_pct(s, i), 3)]] : [];
  $("calculation").replaceChildren(make("h3", {}, `${batch.sample[s]}: ${t(name)}`), tableOf([...resultSteps(s, i), ["Σ", show(get.value(s, i))], ...gap, ...rows]));
}
