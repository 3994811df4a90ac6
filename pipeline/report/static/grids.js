// What the overview can show. A grid has `rows` and `columns` of { name, unit }, and gives each `cell`.
import { isOpen } from "causes";
import { analyteOf, batch, doubtName, doubtsOf, get, named, sampleOf, say, term } from "data";
import { groupBy, indices, short } from "numbers";
import { choosePeak, chooseResult, chosen } from "state";

// A gap between a TEQ's bounds under this rounds to nothing.
const LEAST_GAP_PCT = 0.5;

function stateOf(marks, found, exceptions = [], computed = true) {
  if (exceptions.length && !exceptions.some(isOpen)) return "accepted";
  if (marks.includes("✕") || exceptions.some((one) => isOpen(one) && one.kind === "check" && !one.warning))
    return "fail";
  if (!computed) return "missing";
  if (marks.includes("?")) return "doubt";
  if (marks.includes("✎")) return "edited";
  return found ? "found" : "absent";
}

function resultText(column, s, i) {
  const run = get.source_run(s, i);
  const gap = batch.analyte[i].endsWith(" LB") && get.gap_pct(s, i) >= LEAST_GAP_PCT;
  const bySeries =
    batch.series.length > 1 && run >= 0 && get.computed(s, i) && !get.flags(s, i).includes("standard_addition");
  return [
    say[column](s, i),
    gap && `(UB −${get.gap_pct(s, i).toFixed(0)} %)`,
    bySeries && `[${batch.series[get.run_series(run)]}]`,
  ]
    .filter(Boolean)
    .join(" ");
}

// A unit that a whole row shares stands with the row; otherwise each sample has its own.
function resultAxes(samples, analytes) {
  const shared = (i) => new Set(samples.map((s) => get.unit(s, i)).filter(Boolean));
  const unitOfRow = (i) => (shared(i).size === 1 ? [...shared(i)][0] : "");
  const mixed = analytes.filter((i) => shared(i).size > 1);
  const unitOfColumn = (s) => [...new Set(mixed.map((i) => get.unit(s, i)))].filter(Boolean).join(", ");
  return {
    rows: analytes.map((i) => ({ name: named(batch.analyte[i]), unit: unitOfRow(i) })),
    columns: samples.map((s) => ({ name: batch.sample[s], unit: unitOfColumn(s) })),
  };
}

// `column` is reported or reported_fat.
export function resultGrid(column) {
  const samples = indices(batch.sample.length).filter((s) => get[column](s, 0));
  // The TEQs are what the client asks for, so they come first.
  const isTeq = (i) => batch.analyte[i].startsWith("TEQ ");
  const analytes = indices(batch.analyte.length).sort((a, b) => isTeq(b) - isTeq(a));
  const exceptions = groupBy(batch.exceptions, (one) => `${one.sample}\n${one.compound}`);
  return {
    ...resultAxes(samples, analytes),
    cell(row, place) {
      const [s, i] = [samples[place], analytes[row]];
      const [marks, own] = [say.marks(s, i), exceptions.get(`${batch.sample[s]}\n${batch.analyte[i]}`)];
      return {
        text: resultText(column, s, i),
        marks,
        state: stateOf(marks, get.detected(s, i), own, get.computed(s, i)),
        note: say.flags(s, i),
      };
    },
    open: (row, place) => chooseResult(samples[place], analytes[row]),
    current: () => [
      analytes.indexOf(chosen.total >= 0 ? chosen.total : analyteOf(chosen.c)),
      samples.indexOf(sampleOf(chosen.run)),
    ],
  };
}

function absence(run, c) {
  return term(get.located(run, c) ? "no_peak" : get.acquired(run, c) ? "retention_unknown" : "not_acquired");
}

// Every run and compound, the standards too.
export function areaGrid() {
  const exceptions = groupBy(batch.exceptions, (one) => `${one.run}\n${one.compound}`);
  return {
    rows: batch.compound.map((name) => ({ name: named(name), unit: "" })),
    columns: batch.ownRuns.map((run) => ({ name: batch.run_sample[run], unit: "" })),
    cell(c, place) {
      const run = batch.ownRuns[place];
      const [own, area] = [exceptions.get(`${run}\n${batch.compound[c]}`), get.area(run, c)];
      const signs = [
        own?.some((one) => one.kind === "check" && !one.warning) && "✕",
        get.queried(run, c) && "?",
        get.edit(run, c) && "✎",
      ];
      const [marks, found] = [signs.filter(Boolean).join(""), Number.isFinite(area)];
      const note = doubtsOf(run, c).map(doubtName).join(", ");
      return { text: found ? short(area) : absence(run, c), marks, state: stateOf(marks, found, own), note };
    },
    open: (c, place) => choosePeak(batch.ownRuns[place], c),
    current: () => [chosen.c, batch.ownRuns.indexOf(chosen.run)],
  };
}
