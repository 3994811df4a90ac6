// The whole batch at a glance: a row for each compound, and a column for each sample or run.
import { groupsOf, isMild, isOpen, signOf } from "causes";
import { batch, t } from "data";
import { $, bar, button, checkbox, fill, hint, make, markCurrent, select } from "dom";
import { showGroup } from "exceptions";
import { areaGrid, resultGrid } from "grids";
import { distinct, indices, sum } from "numbers";

// A browser lays out this many cells at once without a pause; further columns go to further pages.
const MOST_CELLS = 12000;
// A grid whose numbers would be wider than this many characters opens as a map of colours.
const MOST_CHARACTERS = 160;
const COLUMN_CHARACTERS = 8;
const MAP_CHARACTERS = 16;
const MOST_CHIPS = 8;
const settings = { kind: null, numbers: null, page: 0 };
let [grid, first, count] = [null, 0, 0];

function cellOf(own, row, column, numbers) {
  const { text, marks, state, note } = own.cell(row, column);
  const cell = document.createElement("td");
  cell.className = state;
  cell.textContent = numbers ? `${marks} ${text}`.trim() : (marks.match(/[✕?✎]/)?.[0] ?? "");
  cell.title = `${own.columns[column].name} · ${own.rows[row].name}: ${text}\n${note}`.trim();
  return cell;
}

export function gridTable(own, columns, numbers) {
  const [tops, sides] = [own.columns, own.rows].map((axis) =>
    distinct(
      axis.map(({ name }) => name),
      numbers ? Infinity : MAP_CHARACTERS,
    ),
  );
  const title = ({ name, unit }, text) =>
    make("th", { title: name }, make("span", {}, text, numbers && unit && [" ", hint(unit)]));
  const head = make(
    "tr",
    {},
    make("th"),
    columns.map((column) => title(own.columns[column], tops[column])),
  );
  const rows = own.rows.map((row, i) =>
    make(
      "tr",
      {},
      title(row, sides[i]),
      columns.map((column) => cellOf(own, i, column, numbers)),
    ),
  );
  return make("table", { className: numbers ? "grid" : "grid map" }, make("thead", {}, head), make("tbody", {}, rows));
}

export function resultLegend() {
  const marks = t("✕ a check failed · ? doubtful · ✎ edited by hand · ↓ below the LOQ or the lowest standard");
  const series = batch.series.length > 1 && t("[1] the calibration series that gave it");
  return hint([marks, series, batch.tef_set && `TEF: ${batch.tef_set}`].filter(Boolean).join(" · "));
}

function mapLegend() {
  const states = {
    fail: `✕ ${t("a check failed")}`,
    doubt: `? ${t("doubtful")}`,
    missing: t("not computed"),
    edited: `✎ ${t("edited")}`,
    accepted: t("accepted"),
    found: t("detected"),
    absent: t("not detected"),
  };
  return Object.entries(states).map(([state, label]) => hint(make("i", { className: `swatch ${state}` }), label));
}

// The grids that this batch has, as [name, label, maker].
export function gridKinds() {
  const fat = batch.summary.results > 0 && resultGrid("reported_fat").columns.length > 0;
  return [
    batch.summary.results > 0 && ["results", t("Results"), () => resultGrid("reported")],
    fat && ["fat", t("On a fat basis"), () => resultGrid("reported_fat")],
    ["areas", t("Peak areas"), areaGrid],
  ].filter(Boolean);
}

function causeChips() {
  const groups = groupsOf(batch.exceptions.filter(isOpen));
  const chip = (group) => {
    const className = `chip ${isMild(group) ? "doubt" : "fail"}`;
    return button(`${signOf(group)} ${group.name} · ${group.open}`, () => showGroup(group), { className });
  };
  return bar(
    groups.slice(0, MOST_CHIPS).map(chip),
    groups.length > MOST_CHIPS && hint(t("and {} more", groups.length - MOST_CHIPS)),
  );
}

function set(changes) {
  Object.assign(settings, changes);
  drawOverview();
}

function pager(size) {
  const total = grid.columns.length;
  const pages = indices(Math.ceil(total / size)).map((page) => [
    page,
    `${page * size + 1}–${Math.min((page + 1) * size, total)}`,
  ]);
  return pages.length > 1 && select(pages, settings.page, (page) => set({ page: Number(page) }), { id: "page" });
}

export function drawOverview() {
  const kinds = gridKinds();
  const [kind, , makeGrid] = kinds.find(([name]) => name === settings.kind) ?? kinds[0];
  grid = makeGrid();
  const size = Math.ceil(MOST_CELLS / grid.rows.length);
  first = settings.page * size;
  count = Math.max(Math.min(size, grid.columns.length - first), 0);
  const characters = sum(grid.columns.map(({ name }) => Math.max(name.length, COLUMN_CHARACTERS)));
  const numbers = settings.numbers ?? characters <= MOST_CHARACTERS;
  const table = gridTable(
    grid,
    indices(count).map((i) => first + i),
    numbers,
  );
  table.onclick = ({ target }) => {
    const cell = target.closest("tbody td, tbody th");
    if (cell)
      grid.open(
        cell.parentNode.sectionRowIndex,
        cell.cellIndex ? first + cell.cellIndex - 1 : Math.max(grid.current()[1], 0),
      );
  };
  const scrolled = { top: $("results")?.scrollTop, left: $("results")?.scrollLeft };
  fill(
    $("list"),
    causeChips(),
    bar(
      select(kinds, kind, (name) => set({ kind: name, page: 0 }), { id: "kind", ariaLabel: t("Overview") }),
      pager(size),
      checkbox(t("Numbers"), numbers, (on) => set({ numbers: on }), "numbers"),
      numbers ? resultLegend() : mapLegend(),
    ),
    make("div", { id: "results" }, table),
  );
  $("results").scrollTo(scrolled);
  followOverview();
}

export function followOverview() {
  const [row, column] = grid.current();
  const body = $("results").querySelector("tbody");
  markCurrent(body, column >= first ? body.rows[row]?.cells[column - first + 1] : null);
}

// For the arrow keys.
export function moveInOverview(down, right) {
  const [row, column] = grid.current();
  const within = (place, low, high) => Math.min(Math.max(place, low), high - 1);
  grid.open(within(row + down, 0, grid.rows.length), within(column + right, first, first + count));
  $("results").querySelector(".current")?.scrollIntoView({ block: "nearest", inline: "nearest" });
}
