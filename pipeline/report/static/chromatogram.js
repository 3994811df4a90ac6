// One compound in one run: its ions, its reference's, and the lock mass, on one time axis.
let panels = [];

// The stretch worth showing, in minutes.
function viewOf(run, c) {
  const margin = Math.max(4 * (get.width(run, c) || 0), get.window_end(run, c) - get.window_start(run, c) || 0, 15);
  const edges = finite([get.start(run, c), get.end(run, c), get.expected_rt(run, c)]);
  return [(Math.min(...edges) - margin) / 60, (Math.max(...edges) + margin) / 60];
}

function paintPeak(drawn, run, c, traces) {
  const { min, max } = drawn.scales.y;
  const [early, late, expected] = [get.window_start, get.window_end, get.expected_rt].map((time) => time(run, c) / 60);
  paint(drawn, [[early, min], [early, max], [late, max], [late, min]], { fill: "#1f29330d" });
  paint(drawn, [[expected, min], [expected, max]], { stroke: "#9aa5b1", dash: [2, 3] });
  traces.forEach((trace, ion) => {
    if (!trace) return;
    const [start, end] = [get.start(run, c, ion) / 60, get.end(run, c, ion) / 60];
    const baseline = [[end, get.baseline_end(run, c, ion)], [start, get.baseline_start(run, c, ion)]];
    const outline = trace.fit ?? trace;
    const top = outline.x.map((x, i) => [x, outline.y[i]]).filter(([x]) => x >= start - 1e-4 && x <= end + 1e-4);
    if (trace.fit) paint(drawn, top, { stroke: COLOURS[ion % 5], dash: [4, 3] });
    paint(drawn, [...top, ...baseline], { fill: COLOURS[ion % 5] + "2b" });
    paint(drawn, baseline, { stroke: "#d55e00" });
  });
}

// Keeps a small peak readable beside a tall neighbour, until the user zooms.
function heightRange(run, c, view) {
  return (drawn, low, high) => {
    const own = Math.max(...finite([0, 1, 2].filter((ion) => ion < batch.specs[c].ions).map((ion) => get.baseline_end(run, c, ion) + 3 * get.height(run, c, ion))));
    const top = Math.abs(drawn.scales.x.min - view[0]) < 1e-6 && own > low ? Math.min(high, own) : high;
    return [low - 0.04 * (top - low), top + 0.08 * (top - low) + (top === low)];
  };
}

function ionPanel(parent, run, c, traces, options) {
  const series = traces.map((trace, ion) => trace && { ...trace, style: line(ion) }).filter(Boolean);
  const legend = traces.map((trace, ion) => trace && make("span", { style: `color:${COLOURS[ion % 5]}` }, `${SIGNS[ion % 5]} ${trace.name}`));
  const name = make("span", {}, make("b", {}, options.title ?? t(batch.compound[c])));
  const hooks = { ...options.hooks, draw: [(drawn) => paintPeak(drawn, run, c, traces), ...(options.hooks?.draw ?? [])] };
  return plot(parent, [name, ...(options.bare ? [] : legend)], series, { y: { range: heightRange(run, c, options.view) }, ...options, hooks });
}

function drawChromatogram(picture, run, c) {
  const parent = $("chromatogram");
  clear(parent);
  panels = [];
  const traces = picture?.ions(c) ?? [];
  $("edit").hidden = !traces[0];
  if (batch.type[run] === "tune") return drawSpectrum(parent, run, parent.clientWidth);
  if (!traces[0]) return parent.append(make("p", {}, t("No chromatogram for this run and compound.")));
  const reference = batch.specs[c].reference;
  const others = picture.ions(reference);
  const view = viewOf(run, c);
  // A reference that elutes elsewhere gets a time axis of its own.
  const beside = get.expected_rt(run, reference) / 60 > view[0] && get.expected_rt(run, reference) / 60 < view[1];
  const shared = (own, linked) => ({
    width: Math.min(parent.clientWidth, matchMedia("print").matches ? 660 : Infinity),
    view: own,
    x: { min: own[0], max: own[1] },
    cursor: { bind: { dblclick: (drawn) => () => drawn.setScale("x", { min: own[0], max: own[1] }) } },
    hooks: { setScale: linked ? [follow] : [] },
  });
  const main = shared(view, true);
  panels.push(ionPanel(parent, run, c, traces, { ...main, height: 215, xLabel: `min  (▒ ${t("search window")}, ┊ ${t("expected")})`, hooks: { ...main.hooks, draw: [placeBorders] } }));
  addBorders(panels[0]);
  if (others[0]) {
    const drawn = ionPanel(parent, run, reference, others, { ...shared(beside ? view : viewOf(run, reference), beside), height: 115 });
    if (beside) panels.push(drawn);
  }
  const locks = picture.locks.filter(({ x }) => x[0] <= get.expected_rt(run, c) / 60 && get.expected_rt(run, c) / 60 <= x.at(-1));
  if (locks.length) {
    const caption = [make("span", {}, make("b", {}, term("lock_mass"))), locks.map(({ name }) => name).join(", ")];
    const series = locks.map((lock, i) => ({ ...lock, style: line(i) }));
    panels.push(plot(parent, caption, series, { ...shared(view, true), height: 85, y: { range: (_, low, high) => [0, 1.15 * high || 1] } }));
  }
}

function follow(source, key) {
  const { min, max } = source.scales.x;
  if (key !== "x") return;
  for (const other of panels) if (other.scales.x.min !== min || other.scales.x.max !== max) other.setScale("x", { min, max });
}

function showWholeTrace() {
  panels[0]?.setScale("x", { min: panels[0].data[0][0], max: panels[0].data[0].at(-1) });
}

// The two input boxes hold the borders; the handles only show and move them.
function addBorders(drawn) {
  for (const side of ["start", "end"]) {
    const handle = drawn.over.appendChild(make("div", { className: "border", id: `${side}-border` }));
    handle.onmousedown = (event) => event.stopPropagation();
    handle.onpointerdown = (event) => handle.setPointerCapture(event.pointerId);
    handle.onpointermove = (event) => {
      if (!handle.hasPointerCapture(event.pointerId)) return;
      const { left, width } = drawn.over.getBoundingClientRect();
      $(side).value = drawn.posToVal(Math.max(0, Math.min(event.clientX - left, width)), "x").toFixed(3);
      placeBorders(drawn);
    };
    handle.onpointerup = () => $("reason").focus({ preventScroll: true });
  }
}

function placeBorders(drawn = panels[0]) {
  if (!drawn) return;
  $("chromatogram").dataset.range = [drawn.scales.x.min, drawn.scales.x.max];
  for (const side of ["start", "end"]) {
    const [handle, time] = [$(`${side}-border`), $(side).valueAsNumber];
    if (!handle) continue;
    handle.hidden = !(time >= drawn.scales.x.min && time <= drawn.scales.x.max);
    handle.style.left = `${drawn.valToPos(time, "x")}px`;
  }
}
