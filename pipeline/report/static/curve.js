// A compound's calibration: its curve and residuals, and the edits of its points and its model.
import { submit } from "actions";
import { amountName } from "calculation";
import { Chart, roomFor } from "chart";
import { curveChecks } from "checks";
import { batch, compoundName, editOf, get, isReferred, say, t, term } from "data";
import { askText } from "dialogs";
import { $, bar, button, checkbox, fill, hint, make, select, table } from "dom";
import { extent, finite, indices, show } from "numbers";
import { choosePeak, chosen } from "state";

export const MODELS = ["mean_rrf", "linear", "quadratic", "origin", "log_log", "one_point"];
export const WEIGHTS = ["none", "1/x", "1/x2"];
// Over this span of levels, the lower points crowd together on linear axes.
const WIDE_SPAN = 200;
const MOST_RESIDUAL_PCT = 100;
let logChoice = null;

const errorOf = (run, c) => 100 * (get.amount_ratio(run, c) / get.nominal_ratio(run, c) - 1);

// A bracket such as 1+2 shows the standards of both its series.
function standardsOf(series, c) {
  const numbered = () => batch.series[series].split("+").map((name) => name - 1);
  const parts = get.parts_of_series ? [0, 1].map((side) => get.parts_of_series(series, side)) : numbered();
  const belongs = (run) =>
    parts.includes(get.in_series(run)) || (get.in_series(run) < 0 && batch.type[run] === "calibration");
  return batch.runs.filter((run) => belongs(run) && get.home(run, c) && get.nominal_ratio(run, c) >= 0);
}

// An excluded point has no response ratio, but is still drawn where it would be.
function responseOf(run, c) {
  const measured = (own) => {
    const { summed, ions, response } = batch.specs[own];
    return indices(summed ? ions : 1).reduce((total, ion) => total + get[response](run, own, ion), 0);
  };
  if (!get.excluded(run, c)) return get.response_ratio(run, c);
  return measured(c) / (isReferred(c) ? measured(batch.specs[c].reference) : 1);
}

function exclusionOf(run, c) {
  const covers = (edit) =>
    edit.action === "exclude_level" ? edit.level === batch.level[run] : edit.file === batch.file[run];
  const excludes = (edit) => edit.action.startsWith("exclude") && ["", batch.compound[c]].includes(edit.compound);
  return batch.edits.find((edit) => excludes(edit) && covers(edit));
}

const isLeftOut = (run, c) =>
  !get.in_curve(run, c) && !get.excluded(run, c) && get.nominal_ratio(run, c) > 0 && responseOf(run, c) > 0;

async function includeLevel(run, c) {
  const reason = await askText(t("Use {} for {} again", batch.level[run], compoundName(c)), term("reason"));
  if (reason) await submit([{ compound: batch.compound[c], level: batch.level[run], action: "include_level", reason }]);
}

async function togglePoint(run, c) {
  if (isLeftOut(run, c)) return includeLevel(run, c);
  const made = exclusionOf(run, c);
  const [point, whose] = [batch.run_sample[run], made && !made.compound ? t("all compounds") : compoundName(c)];
  const title = made ? t("Use {} for {} again", point, whose) : t("Exclude {} from the curve of {}", point, whose);
  const presets = made ? [] : [t("Bad injection"), t("Outside the linear range"), t("Preparation error")];
  const note = !made && editOf("borders", c, run) && t("This replaces the borders that were set by hand in this run.");
  const reason = await askText(title, term("reason"), { presets, note });
  if (!reason) return;
  const { file, compound, level } = made ?? { file: batch.file[run], compound: batch.compound[c] };
  const action = made ? { action: "undo", undoes: made.action } : { action: "exclude_injection" };
  await submit([{ file, compound, level, reason, ...action }]);
}

async function chooseCurve(c, choice) {
  const title = `${compoundName(c)}: ${term(choice.model ?? choice.weight)}`;
  const presets = [t("Residuals show curvature"), t("Better fit at the low end")];
  const reason = await askText(title, term("reason"), { presets });
  if (reason) await submit([{ compound: batch.compound[c], action: "calibration", reason, ...choice }]);
  drawCurve();
}

function drawPoints(chart, c, standards, place) {
  for (const run of standards) {
    const kind = get.excluded(run, c) ? "excluded" : get.in_curve(run, c) ? "used" : "unused";
    const attributes = {
      class: `point ${kind}${run === chosen.run ? " chosen" : ""}`,
      title: `${batch.run_sample[run]}: ${show(errorOf(run, c), 3)} %`,
      "data-run": run,
    };
    chart.dot(place(run), attributes, () => (get.reused(run) ? choosePeak(run, c) : togglePoint(run, c)));
  }
}

function curveFigures(series, c, standards, log, width) {
  const x = (run) => get.nominal_ratio(run, c);
  const across = { width, x: roomFor([0, ...standards.map(x)], log), logX: log, xLabel: amountName(c) };
  const responses = [0, ...standards.map((run) => responseOf(run, c))];
  const curve = new Chart({ ...across, height: 250, y: roomFor(responses, log), logY: log });
  const [a, b, intercept] = ["quadratic", "slope", "intercept"].map((name) => get[`series_${name}`](series, c) || 0);
  const [low, high] = [log ? across.x[0] : 0, get.series_top(series, c)];
  const grid = indices(81).map((i) => (log ? low * (high / low) ** (i / 80) : (high * i) / 80));
  curve.line(
    grid.map((at) => [at, intercept + at ** (get.series_power(series, c) || 1) * (b + at * a)]),
    { class: "model" },
  );
  drawPoints(curve, c, standards, (run) => [x(run), responseOf(run, c)]);

  // A label has the same level in every standard, so its residuals are drawn against the run.
  const flat = new Set(standards.map(x)).size < 2;
  const place = (run) => [flat ? run + 1 : x(run), errorOf(run, c)];
  const byRun = { x: roomFor(standards.map((run) => run + 1)), logX: false, xLabel: t("run number") };
  const errors = finite(standards.filter((run) => get.in_curve(run, c)).map((run) => Math.abs(errorOf(run, c))));
  const span = Math.min(1.3 * Math.max(8, ...errors), MOST_RESIDUAL_PCT);
  const residuals = new Chart({ ...across, ...(flat && byRun), height: 140, y: [-span, span] });
  residuals.level(0, "model");
  for (const limit of batch.specs[c].accuracy) if (limit !== null) residuals.level(limit, "limit");
  drawPoints(residuals, c, standards, place);
  const caption = (text) =>
    make("figcaption", {}, batch.series.length > 1 ? `${text} [${batch.series[series]}]` : text);
  return [
    make(
      "figure",
      {},
      caption(`${isReferred(c) ? t("Response ratio") : t("Response")} · ${equation(series, c)}`),
      curve.svg,
    ),
    make("figure", {}, caption(t("Residuals (%)")), residuals.svg),
  ];
}

function equation(series, c) {
  const [a, b, intercept] = ["quadratic", "slope", "intercept"].map((name) => get[`series_${name}`](series, c));
  if (!get.series_model(series, c)) return say.series_note(series, c);
  const power = get.series_model(series, c) === "log_log" ? `^${show(get.series_power(series, c), 4)}` : "";
  const terms = [a && `${show(a)}·x²`, `${show(b)}·x${power}`, intercept && show(intercept)].filter(Boolean);
  const byRrf = get.series_model(series, c) === "mean_rrf";
  const fit = byRrf
    ? `${term("rsd_pct")} ${show(get.series_rsd(series, c), 3)}`
    : `r = ${show(get.series_r(series, c))}`;
  return `y = ${terms.join(" + ").replaceAll("+ -", "− ")} · ${fit}`;
}

function levelTable(c, standards) {
  const use = (run) => (get.excluded(run, c) || isLeftOut(run, c) ? t("Use again") : t("Exclude"));
  const rows = standards.map((run) => [
    button(batch.run_sample[run], () => choosePeak(run, c), { className: "link" }),
    show(get.nominal(run, c), 4),
    show(responseOf(run, c)),
    show(errorOf(run, c), 3),
    get.in_curve(run, c) ? "●" : get.excluded(run, c) ? `✎ ${t("excluded")}` : "○",
    !get.reused(run) && button(use(run), () => togglePoint(run, c), { className: "link" }),
  ]);
  return table([...["level", "nominal", "response", "error_pct", "used"].map(term), ""], rows);
}

function controls(c, series, log) {
  const choice = (name, codes) => {
    const value = get[`series_${name}`](series, c) || batch.specs[c][name];
    const options = codes.map((code) => [code, term(code)]);
    return make(
      "label",
      {},
      term(name),
      select(options, value, (code) => chooseCurve(c, { [name]: code }), { id: name }),
    );
  };
  const setLog = (on) => {
    logChoice = on;
    drawCurve();
  };
  const weighted = ["linear", "quadratic", "origin"].includes(get.series_model(series, c));
  return bar(
    choice("model", MODELS),
    weighted && choice("weight", WEIGHTS),
    checkbox(t("Log axes"), log, setLog, "log"),
  );
}

export function drawCurve() {
  const [parent, c] = [$("curve"), chosen.c];
  const shown = indices(batch.series.length).filter((series) => {
    return standardsOf(series, c).length && (get.series_model(series, c) || get.series_note(series, c));
  });
  if (!shown.length) return fill(parent, make("p", {}, t("No calibration for this compound.")), curveChecks(c));
  const [lowest, highest] = extent(standardsOf(shown[0], c).map((run) => get.nominal_ratio(run, c) || NaN));
  const log = logChoice ?? highest / lowest > WIDE_SPAN;
  const parts = shown.map((series) => curveFigures(series, c, standardsOf(series, c), log, parent.clientWidth));
  const standards = [...new Set(shown.flatMap((series) => standardsOf(series, c)))];
  const legend = hint(
    t("Click a point to exclude it, or to use it again. ● used · ○ outside the range · red: excluded"),
  );
  fill(parent, controls(c, shown[0], log), legend, parts, curveChecks(c), levelTable(c, standards));
}
