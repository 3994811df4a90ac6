// One compound in one run: its ions, its reference's, and the lock mass, on one time axis.
import { Chart } from "chart";
import { batch, compoundName, get, pictureOf, t, term } from "data";
import { $, fill, hint, make } from "dom";
import { loadDraft } from "draft";
import { attachHandles } from "handles";
import { extent } from "numbers";
import { drawSpectrum } from "spectrum";
import { chosen } from "state";
import { colourOf, drawTrace, mayHide, peakChart, viewOf } from "traces";

const SIGNS = ["━", "╍", "┄", "╌", "┈"];
// The minutes that the user has zoomed to, and the peak that they are for.
let zoomed = { peak: "", view: undefined };

function zoom(view) {
  zoomed = { peak: `${chosen.run}/${chosen.c}`, view: view?.[0] < view?.[1] ? view : undefined };
  drawChromatogram();
}

export async function toggleWholeTrace() {
  const [trace] = (await pictureOf(chosen.run)).ions(chosen.c);
  if (trace) zoom(zoomed.view ? undefined : extent(trace.points.map(([x]) => x)));
}

function figure(title, traces, chart, ...notes) {
  const legend = (trace, ion) => make("span", { style: `color:${colourOf(ion)}` }, `${SIGNS[ion % 5]} ${trace.name}`);
  const legends = traces.map((trace, ion) => trace && legend(trace, ion));
  return make("figure", {}, make("figcaption", {}, make("b", {}, title), notes, legends), chart.svg);
}

// A reference that elutes elsewhere gets a time axis of its own.
function referenceFigure(picture, run, c, view, width) {
  const reference = batch.specs[c].reference;
  const [traces, time] = [picture.ions(reference), get.expected_rt(run, reference) / 60];
  if (!traces[0]) return null;
  const options = { width, height: 100, view: time > view[0] && time < view[1] ? view : undefined };
  return figure(compoundName(reference), traces, peakChart(run, reference, traces, options));
}

function lockFigure(picture, run, c, view, width) {
  const time = get.expected_rt(run, c) / 60;
  const locks = picture.locks.filter(({ points }) => points[0][0] <= time && time <= points.at(-1)[0]);
  if (!locks.length) return null;
  const [, highest] = extent(locks.flatMap(({ points }) => points.map(([, y]) => y)));
  const chart = new Chart({ width, height: 75, x: view, y: [0, 1.15 * highest || 1] });
  locks.forEach((lock, i) => drawTrace(chart, lock, i));
  return figure(term("lock_mass"), locks, chart);
}

export async function drawChromatogram() {
  const { run, c } = chosen;
  const [parent, picture] = [$("chromatogram"), await pictureOf(run)];
  if (chosen.run !== run || chosen.c !== c || chosen.total >= 0) return;
  const [traces, width] = [picture.ions(c), parent.clientWidth];
  $("edit").hidden = !traces[0];
  if (batch.type[run] === "tune") return fill(parent, drawSpectrum(run, width));
  if (!traces[0]) return fill(parent, make("p", {}, t("No chromatogram for this run and compound.")));
  if (zoomed.peak !== `${run}/${c}`) zoomed = {};
  const view = zoomed.view ?? viewOf(run, c, traces[0]);
  const xLabel = `min  (▒ ${t("search window")}, ┊ ${t("expected")})`;
  const chart = peakChart(run, c, traces, { width, height: 250, view, xLabel, close: !zoomed.view });
  const notes = [
    get.fitted(run, c) > 0 && hint(`╍ ${t("fitted peak")}`),
    mayHide(run, c) && make("span", { className: "doubt" }, `╍ ${t("what could be hidden")}`),
  ];
  chart.svg.classList.add("editable");
  chart.svg.ondblclick = () => zoom();
  parent.dataset.range = view;
  fill(
    parent,
    figure(compoundName(c), traces, chart, notes),
    referenceFigure(picture, run, c, view, width),
    lockFigure(picture, run, c, view, width),
  );
  loadDraft(run, c);
  attachHandles(chart, traces[0], zoom);
}
