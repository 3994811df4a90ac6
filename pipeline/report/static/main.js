// What is chosen, and the clicks and keys that change it.
const chosen = { run: -1, c: -1 };
const steps = [...document.querySelectorAll(".step")];
let lastStep = -1;

async function choose(run, c) {
  if (c !== chosen.c) {
    for (const heading of document.querySelectorAll(".chosen")) heading.textContent = t(batch.compound[c]);
    drawAcrossRuns(c);
    drawCurve(c);
    drawSequence(c);
  }
  Object.assign(chosen, { run, c });
  [$("run").value, $("compound").value] = [run, c];
  const picture = await pictureOf(run);
  if (chosen.run !== run || chosen.c !== c) return;
  loadBorders(run, c);
  drawChromatogram(picture, run, c);
  showCalculation(run, c);
  drawTeqShares(batch.sample.indexOf(batch.run_sample[run]));
}

// A run of the sample that has this compound; for a failure of the whole batch, a standard.
function runWith(c, near) {
  const candidates = runs.filter((run) => get.home(run, c) && !batch.reused[run]);
  return candidates.find((run) => run === near) ?? candidates.find((run) => batch.run_sample[run] === batch.run_sample[near]) ?? (near >= 0 ? near : candidates[0] ?? 0);
}

// For a row that names no compound: the one that the next failed row names, or the first in the run.
function compoundFor(run, check) {
  const related = checksOf.get(run)?.find((row) => row > check && batch.check_name[row] === batch.check_name[check] && batch.check_status[row] === "fail" && batch.check_compound[row] >= 0);
  return batch.check_compound[related] ?? Math.max(0, batch.compound.findIndex((_, c) => get.home(run, c)));
}

function open(element) {
  document.querySelector(".current")?.classList.remove("current");
  element.classList.add("current");
  if (steps.includes(element)) lastStep = steps.indexOf(element);
  const [run, sample, check] = ["run", "sample", "check"].map((key) => Number(element.dataset[key] ?? -1));
  const c = batch.compound.indexOf(element.dataset.name);
  if (c < 0 && sample >= 0) {
    clear($("chromatogram"));
    panels = [];
    $("edit").hidden = true;
    $("run").value = batch.run_sample.indexOf(batch.sample[sample]);
    $("compound").value = "";
    showTotal(sample, element.dataset.name);
    return drawTeqShares(sample);
  }
  const compound = c < 0 ? compoundFor(run, check) : c;
  return choose(runWith(compound, run < 0 && sample >= 0 ? batch.run_sample.indexOf(batch.sample[sample]) : run), compound);
}

document.addEventListener("click", (event) => {
  const element = event.target.closest("[data-name]");
  if (element) open(element);
  if (element?.closest("#across")) $("viewer").scrollIntoView({ block: "nearest" });
});
document.addEventListener("keydown", (event) => {
  if (event.target.matches("input, select") || event.ctrlKey || event.metaKey || event.altKey) return;
  const inList = steps.includes(event.target);
  const by = { j: 1, k: -1, ArrowDown: inList && 1, ArrowUp: inList && -1 }[event.key];
  if (by && steps.length) {
    event.preventDefault();
    const next = steps[(lastStep + by + steps.length) % steps.length];
    next.focus();
    open(next);
  } else if (event.key === "Enter" && event.target.matches("[data-name]")) open(event.target);
});

$("run").append(...runs.map((run) => make("option", { value: run }, `${run + 1}. ${batch.run_sample[run]} · ${batch.file[run]}`)));
$("compound").append(...batch.compound.map((name, c) => make("option", { value: c }, t(name))));
$("run").onchange = () => choose(Number($("run").value), chosen.c);
$("compound").onchange = () => choose(runWith(Number($("compound").value), Number($("run").value)), Number($("compound").value));
$("whole").onclick = showWholeTrace;
$("start").oninput = $("end").oninput = () => placeBorders();
$("absent").onclick = () => addEdit(chosen.run, chosen.c, "absent");
$("save").onclick = saveEdits;
$("edit").onsubmit = (event) => {
  event.preventDefault();
  addEdit(chosen.run, chosen.c, "borders");
};

const redraw = async () => panels.length && drawChromatogram(await pictureOf(chosen.run), chosen.run, chosen.c);
addEventListener("resize", redraw);
matchMedia("print").addEventListener("change", redraw);
addEventListener("beforeprint", () => {
  [...waiting.keys()].forEach(drawWaiting);
  for (const details of document.querySelectorAll("details")) details.open = true;
});

drawTuneSpectra();
const cells = [...document.querySelectorAll("#results [data-name]")];
const drawn = cells.filter(({ dataset }) => get.area(Number(dataset.run), batch.compound.indexOf(dataset.name)) > 0);
const first = steps[0] ?? drawn.find((cell) => batch.type[cell.dataset.run] === "sample") ?? drawn[0] ?? cells[0];
await (first ? open(first) : choose(0, 0));
document.body.dataset.ready = "true";
