// The plots that look across the batch.
const CHART = { width: 440, height: 220 };
let waiting = new Map();
const watcher = new IntersectionObserver((entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => drawWaiting(entry.target)), { rootMargin: "300px" });

function drawWaiting(figure) {
  watcher.unobserve(figure);
  waiting.get(figure)?.();
  waiting.delete(figure);
}

// Small plots are drawn as they come into view, so that a large batch stays responsive.
function drawAcrossRuns(c) {
  const parent = $("across");
  watcher.disconnect();
  waiting = new Map();
  clear(parent);
  for (const run of runs.filter((run) => Number.isFinite(get.expected_rt(run, c)) && !batch.reused[run])) {
    const figure = parent.appendChild(make("figure", { tabIndex: 0, title: batch.file[run] }));
    Object.assign(figure.dataset, { run, name: batch.compound[c] });
    waiting.set(figure, async () => {
      const traces = (await pictureOf(run))?.ions(c) ?? [];
      const view = viewOf(run, c);
      const title = `${get.edit(run, c) ? "✎ " : get.doubts(run, c) ? "? " : ""}${batch.run_sample[run]} · ${short(Number(show(get.response(run, c), 3)) || null) || term("no_peak")}`;
      if (traces[0] && figure.isConnected) ionPanel(parent, run, c, traces, { into: figure, title, view, bare: true, width: 164, height: 90, x: { min: view[0], max: view[1] } });
    });
    watcher.observe(figure);
  }
}

function drawCurve(c) {
  const parent = $("curve");
  if (!parent) return;
  clear(parent);
  const fitted = [...batch.series.keys()].filter((series) => batch.series_model[series][c]);
  if (!fitted.length) return parent.append(t("No calibration for this compound."));
  for (const series of fitted) drawSeries(parent, series, c);
}

// A bracket such as 1+2 shows the standards of both its series.
function drawSeries(parent, series, c) {
  const parts = batch.series[series].split("+").map((name) => name - 1);
  const which = batch.series.length > 1 ? ` [${batch.series[series]}]` : "";
  const levels = runs.filter((run) => parts.includes(get.in_series(run)) && Number.isFinite(get.nominal_ratio(run, c) + get.response_ratio(run, c)));
  const x = (run) => get.nominal_ratio(run, c);
  const error = (run) => 100 * (get.amount_ratio(run, c) / x(run) - 1);
  // A label has the same level in every standard, so its points are drawn against the run instead.
  const flat = new Set(levels.map(x)).size < 2;
  const points = (y, across) => levels.map((run) => ({ x: [across(run)], y: [y(run)], style: dots(COLOURS[0], get.in_curve(run, c) ? COLOURS[0] : "#fff") }));
  const grid = [...Array(41).keys()].map((i) => (i / 40) * get.series_top(series, c) * 1.03);
  const curve = { x: grid, y: grid.map((at) => get.series_intercept(series, c) + at * (get.series_slope(series, c) + at * get.series_quadratic(series, c))), style: { ...line(1), dash: [] } };
  const referred = batch.specs[c].reference >= 0;
  const xLabel = referred ? t("Amount ratio") : `${t("Concentration")} (${batch.specs[c].unit})`;
  plot(parent, t(referred ? "Response ratio" : "Response") + which, [curve, ...points((run) => get.response_ratio(run, c), x)], { ...CHART, xLabel });
  if (parts.length > 1) return;
  const span = Math.max(5, ...finite(levels.filter((run) => get.in_curve(run, c)).map(error)).map(Math.abs)) * 1.2;
  const ordered = [...new Set(levels.map(x))].sort((a, b) => a - b);
  const place = (run) => (flat ? levels.indexOf(run) : ordered.indexOf(x(run))) + 1;
  plot(parent, t("Residuals (%)") + which, points(error, place), {
    ...CHART,
    xLabel: term("level"),
    x: { range: () => [0, Math.max(...levels.map(place)) + 1] },
    y: { range: () => [-span, span] },
    hooks: { draw: [(drawn) => rule(drawn, 0)] },
  });
}

// One line for each standard; the chosen compound's is drawn with points.
function drawSequence(c) {
  const parent = $("sequence");
  clear(parent);
  const standards = [...batch.specs.keys()].filter((other) => batch.specs[other].role !== "target");
  const own = batch.specs[c].role === "target" && batch.specs[c].reference >= 0 ? batch.specs[c].reference : c;
  const calibration = runs.filter((run) => batch.type[run] === "calibration");
  const usual = (read, other) => mean((calibration.length ? calibration : runs).filter((run) => get.home(run, other)).map((run) => read(run, other)));
  const against = (read, compare) => (other) => ((level) => runs.map((run) => (get.home(run, other) ? compare(read(run, other), level) : NaN)))(usual(read, other));
  const charts = [
    ["Label recovery (%)", standards, (other) => runs.map((run) => get.check_value(recoveryRow(run, other)))],
    ["Standard's response (% of calibration)", standards, against(get.response, (value, level) => (100 * value) / level)],
    ["Retention shift (s)", [...new Set([...standards, own])], against(get.rt, (value, level) => value - level)],
  ];
  charts.forEach(([title, compounds, valuesOf], chart) => {
    const series = compounds.map((other) => ({ other, x: runs.map((run) => run + 1), y: valuesOf(other) })).filter(({ y }) => finite(y).length);
    if (!series.length) return;
    for (const one of series) one.style = one.other === own ? { ...line(0), points: dots(COLOURS[0]).points } : { stroke: "#c3cbd3", points: { show: false } };
    series.sort((a, b) => (a.other === own) - (b.other === own));
    const row = chart === 0 ? Math.max(...runs.map((run) => recoveryRow(run, own))) : -1;
    const limits = finite([get.check_low(row), get.check_high(row)]);
    const range = (_, low, high) => uPlot.rangeNum(Math.min(low, ...limits), Math.max(high, ...limits), 0.1, true);
    const caption = `${t(title)}${series.at(-1).other === own ? ` ● ${t(batch.compound[own])}` : ""}`;
    plot(parent, caption, series, { ...CHART, xLabel: t("run number"), x: { range: () => [0, runs.length + 1] }, y: { range }, hooks: { draw: [(drawn) => limits.forEach((y) => rule(drawn, y))] } });
  });
}

function drawTeqShares(s) {
  if (s < 0 || !batch.analyte.includes("TEQ total UB")) return;
  const parts = teqParts(s, "total", 1).filter(({ teq }) => Number.isFinite(teq)).sort((a, b) => b.teq - a.teq);
  const total = parts.reduce((sum, { teq }) => sum + teq, 0);
  const bar = (teq) => make("span", { className: "share", style: `width:${(100 * teq) / parts[0].teq}%` });
  $("teq").parentElement.hidden = false;
  $("teq-sample").textContent = batch.sample[s];
  $("teq").replaceChildren(tableOf(parts.map(({ name, detected, teq }) => [name + (detected ? "" : ` (${t("ND")})`), `${((100 * teq) / total).toFixed(1)} %`, bar(teq)])));
}

function drawSpectrum(parent, run, width) {
  const masses = [...Array(batch.numbers.spectrum.shape[1]).keys()].slice(40);
  const base = Math.max(...masses.map((mz) => get.spectrum(run, mz)));
  if (!(base > 0)) return;
  const share = (mz) => (100 * get.spectrum(run, mz)) / base;
  const named = batch.tune.filter((mz) => share(mz) > 2 && !(share(mz - 1) > share(mz) || share(mz + 1) > share(mz)));
  const label = (drawn) => {
    Object.assign(drawn.ctx, { fillStyle: "#1f2933", textAlign: "center", textBaseline: "bottom" });
    for (const mz of named) drawn.ctx.fillText(mz, drawn.valToPos(mz, "x", true), drawn.valToPos(share(mz), "y", true));
  };
  const failed = checksOf.get(run).some((row) => batch.check_status[row] === "fail");
  const style = { fill: COLOURS[0], width: 0, points: { show: false }, paths: uPlot.paths.bars({ size: [1, 3, 1.5] }) };
  const options = { width, height: 230, xLabel: "m/z", y: { range: () => [0, 112] }, hooks: { draw: [label] } };
  plot(parent, `${failed ? "✕" : "✓"} ${batch.run_sample[run]} (%)`, [{ x: masses, y: masses.map(share), style }], options);
}

function drawTuneSpectra() {
  clear($("tune"));
  for (const run of runs.filter((run) => batch.type[run] === "tune")) drawSpectrum($("tune"), run, 660);
  $("tune").parentElement.hidden = !$("tune").children.length;
}
