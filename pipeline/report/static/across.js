// One compound in every run: overlaid, and side by side.
import { Chart } from "chart";
import { batch, compoundName, get, pictureOf, t } from "data";
import { $, bar, checkbox, fill, heading, hint, make, markCurrent, pressable } from "dom";
import { extent, median } from "numbers";
import { choosePeak, chosen } from "state";
import { stateOf, thumbnails } from "thumbnails";
import { between, bordersOf, stretch, viewOf } from "traces";

// More lines than this hide each other; they are then taken evenly along the sequence.
const MOST_OVERLAID = 200;
const settings = { scaled: true, aligned: false };
let drawnFor = null;

const runsOf = (c) => batch.ownRuns.filter((run) => Number.isFinite(get.expected_rt(run, c)));

function overlaid(run, c, trace, view, usualTime) {
  const shift = settings.aligned ? (usualTime - get.expected_rt(run, c)) / 60 : 0;
  const moved = trace.points.map(([x, y]) => [x + shift, y]);
  const [low, high] = extent(between(moved, view).map(([, y]) => y));
  const top = get.height(run, c) > 0 ? get.baseline_start(run, c) + get.height(run, c) : high;
  const points = settings.scaled ? moved.map(([x, y]) => [x, (100 * (y - low)) / (top - low || 1)]) : moved;
  return { run, points: between(points, view), span: bordersOf(run, c).map((time) => time + shift) };
}

async function drawOverlay(c) {
  const all = runsOf(c);
  const runs = all.filter((_, i) => i % Math.ceil(all.length / MOST_OVERLAID) === 0);
  const pictures = await Promise.all(runs.map(pictureOf));
  if (c !== chosen.c || !runs.length) return;
  const usualTime = median(runs.map((run) => get.expected_rt(run, c)));
  const traces = pictures.map((picture) => picture.ions(c)[0]);
  const view = [0, 1].map((side) => median(runs.map((run, i) => viewOf(run, c, traces[i])[side])));
  const lines = runs.flatMap((run, i) => (traces[i] ? [overlaid(run, c, traces[i], view, usualTime)] : []));
  const [low, high] = settings.scaled ? [-4, 140] : extent(lines.flatMap(({ points }) => points.map(([, y]) => y)));
  const chart = new Chart({
    width: $("overlay").clientWidth,
    height: 230,
    x: view,
    y: [low, 1.04 * high],
    xLabel: "min",
  });
  for (const { run, points, span } of lines) {
    const kind = `overlaid ${stateOf(run, c) || (batch.type[run] === "calibration" ? "standard" : "")}`;
    chart.line(points, { class: kind, title: batch.run_sample[run], "data-run": run }).onclick = () =>
      choosePeak(run, c);
    const ends = span[0] < span[1] ? stretch(points, span) : [];
    for (const end of ends.length ? [ends[0], ends.at(-1)] : []) chart.line([end, end], { class: "end" });
  }
  fill($("overlay"), chart.svg);
  markRun();
}

function markRun() {
  for (const parent of [$("across"), $("overlay")]) {
    markCurrent(parent, parent.querySelector(`[data-run="${chosen.run}"]`));
  }
  const line = $("overlay").querySelector(".current");
  line?.parentNode.append(line);
}

export function drawAcross() {
  const c = (drawnFor = chosen.c);
  const option = (name, label) =>
    checkbox(label, settings[name], (on) => ((settings[name] = on), drawOverlay(c)), name);
  const figures = thumbnails(
    runsOf(c).map((run) => [run, c]),
    (run) => pressable(() => choosePeak(run, c)),
  );
  fill(
    $("list"),
    bar(
      heading(compoundName(c)),
      option("scaled", t("Same height")),
      option("aligned", t("Follow retention")),
      hint(t("Green: standards · amber: doubtful · dots: borders")),
    ),
    make("div", { id: "overlay" }),
    make("div", { id: "across" }, figures),
  );
  drawOverlay(c);
  markRun();
}

export const followAcross = () => (drawnFor === chosen.c ? markRun() : drawAcross());
