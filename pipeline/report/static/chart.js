// Plots as SVG, so that each point and line can be clicked, focused and printed sharply.
import { extent, indices, short, show } from "numbers";

export const COLOURS = ["#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const MARGINS = { left: 52, right: 10, top: 6, bottom: 34 };
const NO_MARGINS = { left: 0, right: 0, top: 2, bottom: 2 };
const PIXELS_PER_TICK = { x: 80, y: 40 };

function node(tag, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return element;
}

// The range of some values, with a little room at each end.
export function roomFor(values, log = false) {
  const [low, high] = extent(log ? values.filter((x) => x > 0) : values);
  if (!(low <= high)) return [1, 10];
  if (log) return [low / 1.6, high * 1.6];
  const room = 0.06 * (high - low) || 0.1 * Math.abs(high) || 1;
  return [low - room, high + room];
}

function ticks([low, high], count, log) {
  if (log) {
    const decades = indices(Math.ceil(Math.log10(high / low)) + 1).map((i) => 10 ** (Math.floor(Math.log10(low)) + i));
    const steps = decades.length > count / 2 ? [1] : [1, 2, 5];
    return decades.flatMap((decade) => steps.map((step) => step * decade)).filter((x) => x >= low && x <= high);
  }
  const rough = (high - low) / Math.max(count, 2);
  const step = [1, 2, 5, 10].map((x) => x * 10 ** Math.floor(Math.log10(rough))).find((x) => x >= 0.8 * rough);
  if (!step) return [];
  const first = Math.ceil(low / step);
  return indices(Math.max(Math.floor(high / step) - first + 1, 0)).map((i) => (first + i) * step);
}

export class Chart {
  // `x` and `y` are ranges. A `bare` chart has no axes.
  constructor({ width, height, x, y, logX = false, logY = false, xLabel = "", bare = false }) {
    const margin = bare ? NO_MARGINS : { ...MARGINS, bottom: xLabel ? MARGINS.bottom : 18 };
    Object.assign(this, { x, y, logX, logY, margin });
    this.width = width - margin.left - margin.right;
    this.height = height - margin.top - margin.bottom;
    this.svg = node("svg", { class: "chart", width, height, viewBox: `0 0 ${width} ${height}` });
    if (!bare) this.#drawAxes(xLabel);
    // An inner svg clips what is drawn in it.
    this.area = node("svg", { x: margin.left, y: margin.top, width: this.width, height: this.height });
    this.svg.append(this.area);
    this.surface = this.add("rect", { class: bare ? "surface" : "surface frame", width: "100%", height: "100%" });
  }

  #share(value, [low, high], log) {
    return log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
  }

  left = (x) => this.width * this.#share(x, this.x, this.logX);
  top = (y) => this.height * (1 - this.#share(y, this.y, this.logY));

  // Where a pointer is, on linear axes.
  pointAt({ clientX, clientY }) {
    const box = this.surface.getBoundingClientRect();
    const across = Math.min(Math.max((clientX - box.left) / box.width, 0), 1);
    const up = (box.bottom - clientY) / box.height;
    return [this.x[0] + across * (this.x[1] - this.x[0]), this.y[0] + up * (this.y[1] - this.y[0])];
  }

  #drawAxes(xLabel) {
    const { left, top } = this.margin;
    const [right, bottom] = [left + this.width, top + this.height];
    const add = (...parts) => this.svg.append(node(...parts));
    for (const x of ticks(this.x, this.width / PIXELS_PER_TICK.x, this.logX)) {
      add("path", { class: "gridline", d: `M${left + this.left(x)} ${top}V${bottom}` });
      add("text", { x: left + this.left(x), y: bottom + 13, "text-anchor": "middle" }, show(x, 6));
    }
    for (const y of ticks(this.y, this.height / PIXELS_PER_TICK.y, this.logY)) {
      add("path", { class: "gridline", d: `M${left} ${top + this.top(y)}H${right}` });
      add("text", { x: left - 5, y: top + this.top(y) + 4, "text-anchor": "end" }, y < 1e5 ? show(y) : short(y));
    }
    add("text", { x: left + this.width / 2, y: bottom + 29, "text-anchor": "middle" }, xLabel);
  }

  add(tag, { title, ...attributes }, text) {
    const element = this.area.appendChild(node(tag, attributes, text));
    if (title) element.append(node("title", {}, title));
    return element;
  }

  pathOf(points) {
    const placed = points.map(([x, y]) => [this.left(x), this.top(y)]).filter(([x, y]) => Number.isFinite(x + y));
    return placed.map(([x, y], i) => `${i ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}`).join("");
  }

  line = (points, attributes) => this.add("path", { d: this.pathOf(points), ...attributes });
  level = (y, kind) =>
    this.line(
      [
        [this.x[0], y],
        [this.x[1], y],
      ],
      { class: kind },
    );
  upright = (x) => [
    [x, this.y[0]],
    [x, this.y[1]],
  ];
  band = (from, to, kind) => this.line([...this.upright(from), ...this.upright(to).reverse()], { class: kind });

  // A point that is off the scale stays at its edge, so that it can still be seen and clicked.
  dot([x, y], attributes, act) {
    const [cx, cy] = [this.left(x), Math.min(Math.max(this.top(y), 4), this.height - 4)];
    if (!Number.isFinite(cx + cy)) return;
    const dot = this.add("circle", { cx, cy, r: 4.5, tabindex: 0, ...attributes });
    dot.onclick = act;
    dot.onkeydown = (event) => event.key === "Enter" && act();
  }
}
