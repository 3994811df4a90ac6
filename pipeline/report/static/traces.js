// Draws one compound's ions in one run, with its peak. The large plot and the small ones share this.
import { COLOURS, Chart } from "chart";
import { batch, doubtsOf, get } from "data";
import { extent, finite, indices, median } from "numbers";

const DASHES = ["", "6 3", "2 3", "8 3 2 3", "1 2"];
const AREA_PER_BOX = 1.064; // A Gaussian's area over its height times its width.

export const colourOf = (ion) => COLOURS[ion % COLOURS.length];
export const usualWidth = (c) => median(batch.runs.map((run) => get.width(run, c)));
export const bordersOf = (run, c, ion = 0) => [get.start(run, c, ion) / 60, get.end(run, c, ion) / 60];
export const between = (points, [from, to]) => points.filter(([x]) => x >= from && x <= to);

export function signalAt(points, time) {
  const next = points.findIndex(([x]) => x >= time);
  if (next <= 0) return points.at(next)?.[1];
  const [[x0, y0], [x1, y1]] = [points[next - 1], points[next]];
  return y0 + ((y1 - y0) * (time - x0)) / (x1 - x0);
}

// The signal between two times, with a point at each.
export function stretch(points, [from, to]) {
  return [[from, signalAt(points, from)], ...between(points, [from, to]), [to, signalAt(points, to)]];
}

// The minutes worth showing, as far as `trace` has them.
export function viewOf(run, c, trace) {
  const searched = get.window_end(run, c) - get.window_start(run, c);
  const margin = Math.max(...finite([4 * get.width(run, c), searched, 15]));
  const [first, last] = extent([get.start(run, c), get.end(run, c), get.expected_rt(run, c)]);
  const view = [(first - margin) / 60, (last + margin) / 60];
  const within = [Math.max(view[0], trace?.points[0]?.[0]), Math.min(view[1], trace?.points.at(-1)?.[0])];
  return within[0] < within[1] ? within : view;
}

// With `close`, a small peak stays readable beside a tall neighbour.
function heightRange(run, c, traces, view, close) {
  const [lowest, highest] = extent(traces.flatMap((trace) => between(trace?.points ?? [], view).map(([, y]) => y)));
  if (!(lowest <= highest)) return [0, 1];
  const low = Math.min(lowest, ...finite([get.baseline_start(run, c), get.baseline_end(run, c)]));
  const [, own] = extent(traces.map((_, ion) => get.baseline_end(run, c, ion) + 3 * get.height(run, c, ion)));
  // A peak that was fitted under a neighbour's flank is shown with that flank.
  const flank = get.fitted(run, c) ? 2 * signalAt(traces[0].points, get.rt(run, c) / 60) - low : low;
  const top = close && own > low ? Math.min(highest, Math.max(own, flank)) : highest;
  return [low - 0.07 * (top - low), top + 0.08 * (top - low) + (top === low)];
}

function drawPeak(chart, run, c, ion, trace) {
  const [start, end] = bordersOf(run, c, ion);
  if (!(start < end)) return;
  const fit = get.fitted(run, c) && trace.fit;
  const outline = stretch((fit || trace).points, [start, end]);
  const baseline = [
    [end, get.baseline_end(run, c, ion)],
    [start, get.baseline_start(run, c, ion)],
  ];
  chart.line([...outline, ...baseline], { class: "area", fill: colourOf(ion) });
  if (fit) chart.line(outline, { class: "fit" });
  chart.line(baseline, { class: "baseline" });
}

export const mayHide = (run, c) => doubtsOf(run, c).some((doubt) => doubt.startsWith("hidden_by"));

// The largest peak that other signal could be hiding, standing on the lowest ground in view.
function drawHidden(chart, run, c, trace) {
  const [width, at, response] = [usualWidth(c), get.expected_rt(run, c), get.hidden_response(run, c)];
  const height = batch.specs[c].response === "area" ? response / (AREA_PER_BOX * width) : response;
  const [ground] = extent(between(trace.points, chart.x).map(([, y]) => y));
  const widths = indices(41).map((i) => (i - 20) / 12);
  chart.line(
    widths.map((x) => [(at + x * width) / 60, ground + height * 16 ** -(x * x)]),
    { class: "ghost" },
  );
}

export function drawTrace(chart, trace, ion) {
  const points = stretch(trace.points, [Math.max(chart.x[0], trace.points[0]?.[0]), chart.x[1]]);
  const shown = points.filter(([x]) => x <= trace.points.at(-1)?.[0]);
  chart.line(shown, { class: "trace", stroke: colourOf(ion), "stroke-dasharray": DASHES[ion % DASHES.length] });
}

export function peakChart(run, c, traces, { view = viewOf(run, c, traces[0]), close = true, ...size }) {
  const chart = new Chart({ ...size, x: view, y: heightRange(run, c, traces, view, close) });
  chart.band(get.window_start(run, c) / 60, get.window_end(run, c) / 60, "window");
  chart.line(chart.upright(get.expected_rt(run, c) / 60), { class: "expected" });
  traces.forEach((trace, ion) => trace && drawPeak(chart, run, c, ion, trace));
  traces.forEach((trace, ion) => trace && drawTrace(chart, trace, ion));
  if (mayHide(run, c)) drawHidden(chart, run, c, traces[0]);
  return chart;
}
