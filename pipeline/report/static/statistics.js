// The tables of all calibrations, and of QC statistics.
import { batch, get, named, say, t, term } from "data";
import { $, bar, button, fill, heading, hint, make, markCurrent, pressable, row, table } from "dom";
import { extent, finite, groupBy, mean, show, sum } from "numbers";
import { editCurves } from "settings";
import { drawSpectrum } from "spectrum";
import { choosePeak, chosen } from "state";

const QC_CHECKS = ["calibration_check", "spike", "reference", "duplicate", "recovery", "internal_standard"];

function compoundRow(name, cells, view, failed) {
  const c = batch.compound.indexOf(name);
  const properties = c < 0 ? {} : { ...pressable(() => choosePeak(chosen.run, c, { view })), data: { c } };
  return row(
    [make("b", { className: failed ? "fail" : "" }, `${failed ? "✕ " : ""}${named(name)}`), ...cells],
    properties,
  );
}

const failing = (cause) => new Set(batch.exceptions.filter((one) => one.cause === cause).map((one) => one.compound));

export function calibrationTable() {
  const [failed, several] = [failing("calibration"), batch.series.length > 1];
  const rows = batch.calibration.map((one) => {
    const weight = one.weight && one.weight !== "none" ? ` ${one.weight}` : "";
    const cells = [
      named(one.reference),
      `${one.edited ? "✎ " : ""}${term(one.model)}${weight}${several ? ` [${one.series}]` : ""}`,
      show(one.mean_rrf ?? one.slope, 4),
      show(one.rsd_pct, 3),
      one.r?.toFixed(5) ?? "–",
      show(one.points),
      make(
        "span",
        { className: "tight" },
        one.range_high > one.range_low && `${show(one.range_low, 3)} … ${show(one.range_high, 3)}`,
      ),
      make("span", { className: "hint note", title: one.note }, one.note),
    ];
    return compoundRow(one.compound, cells, "curve", failed.has(one.compound));
  });
  const [rrf, slope] = [term("rrf"), term("slope")];
  const titles = [...["compound", "against", "model"].map(term), `${rrf} / ${slope}`];
  return table([...titles, ...["rsd_pct", "r", "points", "range", "note"].map(term)], rows, { id: "calibrations" });
}

export function drawCalibrations() {
  fill(
    $("list"),
    batch.calibration.length
      ? [bar(button(t("Curves of many compounds"), editCurves, { id: "curves" })), calibrationTable()]
      : make("p", { className: "empty" }, t("The batch has no calibration.")),
  );
  followCompound();
}

export function repeatsTable() {
  const failed = failing("pool");
  const rows = batch.qc.map((one) => {
    const figures = [
      show(one.nominal, 4),
      show(one.mean, 4),
      term(one.unit),
      show(one.cv_pct, 3),
      show(one.drift_pct, 3),
    ];
    return compoundRow(
      one.compound,
      [one.qc, one.n, ...figures],
      "trend",
      one.type !== "check" && failed.has(one.compound),
    );
  });
  const titles = ["compound", "qc", "n", "nominal", "qc_mean", "unit", "cv_pct", "drift_pct"].map(term);
  return rows.length > 0 && [heading(t("Repeated QCs")), table(titles, rows, { id: "repeats" })];
}

// A check may have several rules, each with a quantity of its own.
function checkStatistics(rows) {
  const byCompound = groupBy(
    rows.filter((one) => get.check_compound(one) >= 0),
    get.check_compound,
  );
  const lines = [...byCompound].map(([c, own]) => {
    const values = finite(own.map((one) => get.check_value(one)));
    const [average, [low, high]] = [mean(values), extent(values)];
    const sd = Math.sqrt(sum(values.map((x) => (x - average) ** 2)) / (values.length - 1));
    const failed = own.filter((one) => get.check_status(one) === "fail").length;
    const figures = [
      values.length,
      show(average, 4),
      values.length > 1 ? show(sd, 3) : "–",
      `${show(low, 4)} … ${show(high, 4)}`,
    ];
    return compoundRow(batch.compound[c], [...figures, failed || ""], "trend", failed);
  });
  const titles = [term("compound"), "n", term("qc_mean"), t("SD"), t("lowest … highest"), term("failed")];
  const title = heading(term(get.check_name(rows[0])), " ", hint(say.check_note(rows[0])));
  return lines.length > 0 && [title, table(titles, lines)];
}

export function drawQc() {
  const judged = (one) => QC_CHECKS.includes(get.check_name(one)) && Number.isFinite(get.check_value(one));
  const byRule = groupBy([...batch.checksByRun.values()].flat().filter(judged), (one) => get.check_rule(one));
  const spectra = batch.runs.filter((run) => batch.type[run] === "tune").map((run) => drawSpectrum(run, 660));
  const parts = [repeatsTable(), ...[...byRule.values()].map(checkStatistics), ...spectra].filter(Boolean);
  fill($("list"), parts.length ? parts : make("p", { className: "empty" }, t("The batch has no QCs.")));
  followCompound();
}

export const followCompound = () => markCurrent($("list"), $("list").querySelector(`[data-c="${chosen.c}"]`));
