// The batch on paper: results first, then exceptions, calibration, edits and signatures.
import { findingOf, groupsOf, isOpen, placeOf, signOf, unevaluated } from "causes";
import { batch, t, term } from "data";
import { $, fill, heading, make, table } from "dom";
import { acceptanceOf } from "exceptions";
import { verdict } from "header";
import { indices } from "numbers";
import { gridKinds, gridTable, resultLegend } from "overview";
import { editsTable, versions } from "records";
import { signatureOf } from "signing";
import { drawSpectrum } from "spectrum";
import { calibrationTable, repeatsTable } from "statistics";

// As many as fit across A4, and as a browser prints without stalling.
const COLUMNS = 7;
const MOST_CELLS = 40000;

const section = (id, title, ...content) => make("section", { id }, make("h2", {}, title), content);

function gridSection([name, title, makeGrid]) {
  const grid = makeGrid();
  const columns = indices(Math.min(grid.columns.length, Math.floor(MOST_CELLS / grid.rows.length)));
  const pages = indices(Math.ceil(columns.length / COLUMNS)).map((page) =>
    columns.slice(page * COLUMNS, (page + 1) * COLUMNS),
  );
  const rest = grid.columns.length - columns.length;
  const more = rest > 0 && make("p", {}, t("and {} more in {}", rest, "report.xlsx"));
  return section(
    `printed-${name}`,
    title,
    resultLegend(),
    pages.map((page) => gridTable(grid, page, true)),
    more,
  );
}

function exceptionTables() {
  const cells = (one) => [
    placeOf(one),
    findingOf(one),
    term(one.clause ?? ""),
    isOpen(one) ? t("Open") : acceptanceOf(one),
  ];
  return groupsOf(batch.exceptions).map((group) => [
    heading(`${signOf(group)} ${group.name}`),
    table(null, group.members.map(cells)),
  ]);
}

function signatureLines() {
  return ["analyst", "reviewer"].map((role) => {
    const made = batch.signatures.filter((one) => one.role === role);
    return make(
      "p",
      { className: "signature" },
      made.map(signatureOf).join("; ") || `${term(role)}: ${t("Not signed")}`,
    );
  });
}

export function drawPrinted() {
  const grids = gridKinds().filter(([name]) => name !== "areas" || !batch.summary.results);
  const reasons = unevaluated();
  fill(
    $("printed"),
    make("p", {}, verdict()),
    grids.map(gridSection),
    batch.exceptions.length > 0 && section("printed-exceptions", t("Exceptions"), exceptionTables()),
    reasons.length > 0 && section("printed-unevaluated", t("Not evaluated"), table(null, reasons)),
    batch.calibration.length > 0 && section("printed-calibration", t("Calibration"), calibrationTable()),
    repeatsTable(),
    batch.runs.filter((run) => batch.type[run] === "tune").map((run) => drawSpectrum(run, 660)),
    editsTable(false),
    section("printed-signatures", t("Signatures"), signatureLines(), versions()),
  );
}
