// The right-hand pane: the chosen peak, its curve or its trend.
import { peakSteps } from "calculation";
import { peakChecks } from "checks";
import { drawChromatogram } from "chromatogram";
import { drawCurve } from "curve";
import { analyteOf, batch, compoundName, editOf, get, sampleOf, say, t, term } from "data";
import { decisionSteps } from "decisions";
import { $, fill, heading, hint, make, table } from "dom";
import { chosenExceptions, exceptionCard } from "exceptions";
import { show } from "numbers";
import { describeEdit } from "pending";
import { live } from "server";
import { editCompound, editRow } from "settings";
import { choosePeak, chosen } from "state";
import { totalParts } from "totals";
import { drawTrend } from "trend";

function headline(run, c) {
  const [s, i] = [sampleOf(run), analyteOf(c)];
  const result = s >= 0 && i >= 0 && [make("b", {}, say.reported(s, i)), ` ${get.unit(s, i)}`];
  const area = get.area(run, c) >= 0 ? `${term("area")} ${show(get.area(run, c))}` : term("no_peak");
  const own = ["borders", "absent", "exclude_injection", "confirm"]
    .map((action) => editOf(action, c, run))
    .find(Boolean);
  const lesson = get.taught(run, c) > 0 && [term("taught"), editOf("teach", c)?.reason].filter(Boolean).join(": ");
  return [make("span", {}, result), hint(area), hint(own ? `✎ ${describeEdit(own)}: ${own.reason}` : lesson)];
}

function drawPeak() {
  const { run, c, total } = chosen;
  if (total >= 0) {
    $("edit").hidden = true;
    for (const id of ["headline", "chromatogram"]) fill($(id));
    return fill($("calculation"), totalParts(sampleOf(run), total));
  }
  const sought = Number.isFinite(get.expected_rt(run, c));
  fill($("headline"), sought && headline(run, c));
  const decisions = sought ? decisionSteps(run, c) : [];
  fill(
    $("calculation"),
    sought && [heading(t("Calculation")), table(null, peakSteps(run, c))],
    decisions.length > 0 && [heading(t("Integration")), table(null, decisions)],
    peakChecks(run, c),
  );
  return drawChromatogram();
}

const VIEWS = { peak: drawPeak, curve: drawCurve, trend: drawTrend };

export function drawEvidence() {
  $("run").value = chosen.run;
  $("compound").value = chosen.total < 0 ? chosen.c : "";
  fill($("cards"), chosenExceptions().map(exceptionCard));
  $("settings").hidden = !live;
  $("edit-row").disabled = Boolean(get.reused(chosen.run));
  $("edit-compound").disabled = chosen.total >= 0;
  for (const name of Object.keys(VIEWS)) $(name).hidden = name !== chosen.view;
  return VIEWS[chosen.view]();
}

export function drawChoices() {
  const option = (value, label) => make("option", { value }, label);
  fill(
    $("run"),
    batch.runs.map((run) => option(run, `${run + 1}. ${batch.run_sample[run]} · ${batch.file[run]}`)),
  );
  fill(
    $("compound"),
    batch.compound.map((_, c) => option(c, compoundName(c))),
  );
  $("edit-row").onclick = () => editRow(chosen.run);
  $("edit-compound").onclick = () => editCompound(chosen.c);
  const stay = () => ({ view: chosen.view });
  $("run").onchange = () => choosePeak(Number($("run").value), chosen.c, { ...stay(), run: Number($("run").value) });
  $("compound").onchange = () => choosePeak(chosen.run, Number($("compound").value), stay());
}
