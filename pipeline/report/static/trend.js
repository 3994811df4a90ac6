// A compound along the sequence: its QCs, and its standard among the other standards.
import { Chart, roomFor } from "chart";
import { batch, compoundName, get, isReferred, recoveryRow, t, term } from "data";
import { $, fill, make } from "dom";
import { finite, groupBy, indices, mean, median, show } from "numbers";
import { choosePeak, chosen } from "state";

const QC_TYPES = ["check", "reference", "pool"];

// `own` and each of `others` have a value for each run.
function trendFigure(title, c, own, { others = [], limits = [] } = {}) {
  if (!finite(own).length) return null;
  const points = (values) => values.map((y, run) => [batch.position[run] + 1, y]);
  const inOrder = (values) => points(values).sort(([a], [b]) => a - b);
  const y = roomFor([...own, ...limits, ...others.map(median)]);
  const size = { width: $("trend").clientWidth, height: 160 };
  const chart = new Chart({ ...size, x: [0, batch.runs.length + 1], y, xLabel: t("order of injection") });
  for (const values of others) chart.line(inOrder(values), { class: "other" });
  for (const limit of limits) chart.level(limit, "limit");
  points(own).forEach((point, run) => {
    const kind = `point ${batch.type[run] === "calibration" ? "unused" : "used"}${run === chosen.run ? " chosen" : ""}`;
    chart.dot(point, { class: kind, r: 3.5, title: `${batch.run_sample[run]}: ${show(point[1], 4)}` }, () =>
      choosePeak(run, c),
    );
  });
  return make("figure", {}, make("figcaption", {}, make("b", {}, title), compoundName(c)), chart.svg);
}

// Each run's value against that of the calibration.
function againstUsual(read, compare) {
  const standards = batch.runs.filter((run) => batch.type[run] === "calibration");
  return (c) => {
    const usual = mean(
      (standards.length ? standards : batch.runs).map((run) => (get.home(run, c) ? read(run, c) : NaN)),
    );
    return batch.runs.map((run) => (get.home(run, c) ? compare(read(run, c), usual) : NaN));
  };
}

// A check standard against its level, and any other repeated QC against its own mean.
function qcFigures(c) {
  const isQc = (run) => QC_TYPES.includes(batch.type[run]) || batch.qc.some(({ qc }) => qc === batch.run_sample[run]);
  const runs = batch.ownRuns.filter((run) => isQc(run) && get.home(run, c) && batch.type[run] !== "calibration");
  const read = (run) => get.amount_ratio(run, c) || get.response_ratio(run, c);
  const values = batch.runs.map(() => NaN);
  for (const group of groupBy(runs, (run) => batch.level[run] || batch.run_sample[run]).values()) {
    for (const run of group) values[run] = (100 * read(run)) / (get.nominal_ratio(run, c) || mean(group.map(read)));
  }
  return trendFigure(t("QCs (% of nominal, or of their mean)"), c, values, { others: [batch.runs.map(() => 100)] });
}

function ionRatioFigures(c) {
  return indices(batch.specs[c].ions)
    .slice(1)
    .map((ion) => {
      const ratio = (run) => get.area(run, c, ion) / get.area(run, c, 0);
      const values = againstUsual(ratio, (value, usual) => (100 * value) / usual)(c);
      return trendFigure(t("Ion {} / ion 1 (% of calibration)", ion + 1), c, values, {
        others: [batch.runs.map(() => 100)],
      });
    });
}

export function drawTrend() {
  const c = chosen.c;
  const standards = indices(batch.compound.length).filter((other) => batch.specs[other].role !== "target");
  const own = batch.specs[c].role === "target" && isReferred(c) ? batch.specs[c].reference : c;
  const among = (title, one, valuesOf, limits) => {
    return trendFigure(title, one, valuesOf(one), { others: standards.map(valuesOf), limits });
  };
  const recoveries = (other) => batch.runs.map((run) => get.check_value(recoveryRow(run, other)));
  const row = Math.max(...batch.runs.map((run) => recoveryRow(run, own)));
  const responses = againstUsual(get.response, (value, usual) => (100 * value) / usual);
  fill(
    $("trend"),
    qcFigures(c),
    row >= 0 && among(t("Label recovery (%)"), own, recoveries, finite([get.check_low(row), get.check_high(row)])),
    standards.includes(own) && among(t("Standard's response (% of calibration)"), own, responses),
    among(
      t("Retention shift (s)"),
      c,
      againstUsual(get.rt, (value, usual) => value - usual),
    ),
    ionRatioFigures(c),
    trendFigure(
      term("response"),
      c,
      batch.runs.map((run) => get.response(run, c)),
    ),
  );
}
