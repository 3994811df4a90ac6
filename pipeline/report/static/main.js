// Puts the panes together, and gives them their keys.
import { drawAcross, followAcross } from "across";
import { undo, watch } from "actions";
import { isOpen } from "causes";
import { toggleWholeTrace } from "chromatogram";
import { batch, get, load } from "data";
import { $, fill } from "dom";
import { discardDraft, setUpEditor } from "editor";
import { drawChoices, drawEvidence } from "evidence";
import { accept, chosenExceptions, drawExceptions, followExceptions, step } from "exceptions";
import { drawHeader } from "header";
import { drawOverview, followOverview, moveInOverview } from "overview";
import { drawPrinted } from "printing";
import { drawRecords } from "records";
import { live } from "server";
import { choose, choosePeak, chosen, on } from "state";
import { drawCalibrations, drawQc, followCompound } from "statistics";

// How each list is drawn, and how it follows a new choice.
const LISTS = {
  overview: [drawOverview, followOverview],
  exceptions: [drawExceptions, followExceptions],
  across: [drawAcross, followAcross],
  calibration: [drawCalibrations, followCompound],
  qc: [drawQc, followCompound],
  records: [drawRecords, () => {}],
};
let drawnList = "";

function draw() {
  for (const tab of document.querySelectorAll("[role=tab]")) {
    tab.ariaSelected = tab.dataset.list === chosen.list || tab.dataset.view === chosen.view;
  }
  const [drawList, follow] = LISTS[chosen.list];
  if ($("list").dataset.list !== chosen.list) fill($("list"));
  $("list").dataset.list = chosen.list;
  (drawnList === chosen.list ? follow : drawList)();
  drawnList = chosen.list;
  return drawEvidence();
}

function drawAll() {
  // Another pass may have left fewer runs or compounds.
  if (chosen.run >= batch.runs.length || chosen.c >= batch.compound.length) Object.assign(chosen, { run: 0, c: 0 });
  drawnList = "";
  $("open-count").textContent = batch.exceptions.filter(isOpen).length || "";
  drawHeader();
  drawChoices();
  return draw();
}

function move(down, right) {
  if (chosen.list === "overview") return moveInOverview(down, right);
  if (chosen.list === "exceptions" && down) return step(down);
  const [run, c] = [
    batch.runs[chosen.run + right] ?? chosen.run,
    batch.compound[chosen.c + down] ? chosen.c + down : chosen.c,
  ];
  choosePeak(run, c, { view: chosen.view, ...(right && { run }) });
}

const KEYS = {
  j: () => step(1),
  k: () => step(-1),
  u: undo,
  a: () => accept(chosenExceptions(), batch.run_sample[chosen.run]),
  arrowdown: () => move(1, 0),
  arrowup: () => move(-1, 0),
  arrowright: () => move(0, 1),
  arrowleft: () => move(0, -1),
};

function onKey(event) {
  const key = event.key?.toLowerCase();
  if ($("dialog").open) return;
  if (key === "escape") return discardDraft();
  if (event.target.matches("select, input:not([type=checkbox])") || event.altKey) return;
  const act = event.ctrlKey || event.metaKey ? key === "z" && undo : KEYS[key];
  if (!act) return;
  event.preventDefault();
  act();
}

// The first sample's first peak, to have something to look at.
function firstPeak() {
  const targets = [...batch.specs.keys()].filter((c) => batch.specs[c].role === "target");
  for (const run of [...batch.ownRuns.filter((one) => batch.type[one] === "sample"), ...batch.ownRuns]) {
    const c = targets.find((one) => get.area(run, one) > 0);
    if (c !== undefined) return { run, c };
  }
  return {};
}

await load();
Object.assign(chosen, firstPeak());
setUpEditor();
on("chosen", draw);
on("loaded", drawAll);
for (const tab of document.querySelectorAll("[role=tab]")) tab.onclick = () => choose({ ...tab.dataset });
$("whole").onclick = toggleWholeTrace;
addEventListener("keydown", onKey);
addEventListener("resize", () => {
  // In print, the panes are hidden and have no width.
  if ($("viewer").clientWidth) (chosen.list === "across" ? drawAll : drawEvidence)();
});
addEventListener("beforeprint", drawPrinted);
addEventListener("afterprint", () => fill($("printed")));
matchMedia("print").addEventListener("change", ({ matches }) => (matches ? drawPrinted() : fill($("printed"))));
await drawAll();
document.body.dataset.ready = "true";
if (live) watch();
