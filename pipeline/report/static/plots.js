// What all plots share. Series differ in dash as well as in colour.
const COLOURS = ["#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const DASHES = [[], [6, 3], [2, 3], [8, 3, 2, 3], [1, 2]];
const SIGNS = ["━", "╍", "┄", "╌", "┈"];
const plotsIn = new Map();

function clear(parent) {
  for (const plot of plotsIn.get(parent) ?? []) plot.destroy();
  plotsIn.set(parent, []);
  parent.replaceChildren();
}

const short = (x) => (x == null ? "" : Math.abs(x) >= 1e5 ? x.toExponential(1).replace("e+", "e") : show(x));
const tickTexts = (_, ticks) => ticks.map((x) => (x && Math.abs(ticks.at(-1)) >= 1e5 ? x.toExponential(2).replace(/\.?0*e\+/, "e") : short(x)));
const line = (i) => ({ stroke: COLOURS[i % 5], dash: DASHES[i % 5], width: 1.4, points: { show: false } });
const dots = (stroke, fill = stroke) => ({ stroke, paths: () => null, points: { show: true, size: 7, fill } });

// Each of `series` is { x, y, style }; they need not share their x values.
function plot(parent, caption, series, { width, height, xLabel, bare, x = {}, y = {}, hooks = {}, cursor = {}, into }) {
  const figure = into ?? parent.appendChild(make("figure"));
  figure.append(make("figcaption", {}, ...[caption].flat()));
  const data = uPlot.join(series.map((one) => [one.x, one.y.map((value) => (Number.isFinite(value) ? value : undefined))]));
  const axis = { stroke: "#5b6673", grid: { stroke: "#eef2f5", width: 1 }, ticks: { size: 4 }, font: "11px sans-serif", labelFont: "11px sans-serif" };
  const options = {
    width,
    height,
    hooks,
    legend: { show: false },
    cursor: { show: !bare, y: false, points: { show: false }, ...cursor },
    scales: { x: { time: false, ...x }, y },
    series: [{}, ...series.map((one) => ({ spanGaps: true, ...one.style }))],
    axes: [
      { ...axis, size: 24, label: xLabel, labelSize: 14, space: bare ? 45 : 60, values: tickTexts },
      { ...axis, show: !bare, size: 52, space: 24, values: tickTexts },
    ],
  };
  const drawn = new uPlot(options, data, figure);
  plotsIn.get(parent).push(drawn);
  return drawn;
}

// Draws in data coordinates, inside the plotting area.
function paint(drawn, points, { stroke, fill, dash = [] }) {
  const { ctx, bbox } = drawn;
  if (!points.flat().every(Number.isFinite)) return;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  ctx.beginPath();
  for (const [x, y] of points) ctx.lineTo(drawn.valToPos(x, "x", true), drawn.valToPos(y, "y", true));
  Object.assign(ctx, { fillStyle: fill, strokeStyle: stroke, lineWidth: 1.2 * devicePixelRatio });
  ctx.setLineDash(dash);
  if (fill) ctx.fill();
  if (stroke) ctx.stroke();
  ctx.restore();
}

function rule(drawn, y) {
  paint(drawn, [[drawn.scales.x.min, y], [drawn.scales.x.max, y]], { stroke: "#b3261e", dash: [5, 4] });
}
