// The saved report never changes a result. It collects edits into a file for --edits.
import { batch, named, t, term } from "data";
import { $, bar, button, fill, hint, make, table } from "dom";
import { show } from "numbers";

const DRAWING = ["start_min", "end_min", "baseline", "baseline_start", "baseline_end"];
const COLUMNS = ["file", "compound", "action", ...DRAWING, "level", "model", "weight", "reason"];
const pending = [];
let unsaved = false;

export function describeEdit({ action, start_min, end_min, baseline, baseline_start, level, model, weight, ...more }) {
  if (more.setting) return `${term(`setting:${more.setting}`)}: ${term(more.was) || "–"} → ${term(more.value) || "–"}`;
  const borders = (start_min ?? end_min ?? null) !== null && `${show(start_min)} … ${show(end_min)} min`;
  const kind = Number.isFinite(baseline_start) ? "drawn" : baseline;
  const choices = [kind && `baseline:${kind}`, model, weight].filter(Boolean).map(term);
  return [batch.terms[`action:${action}`] ?? term(action), level, borders, ...choices].filter(Boolean).join(" · ");
}

export function collect(edits) {
  pending.push(...edits);
  list();
}

export function dropLast() {
  pending.pop();
  list();
}

function list() {
  unsaved = pending.length > 0;
  $("pending").hidden = !unsaved;
  const remove = (i) => button(t("Remove"), () => pending.splice(i, 1) && list());
  const rows = pending.map((edit, i) => [edit.file, named(edit.compound), describeEdit(edit), edit.reason, remove(i)]);
  fill(
    $("pending"),
    table(null, rows),
    bar(
      button(t("Save edits"), save, { id: "save", className: "primary" }),
      hint(t("New edits change nothing until you apply the saved file:")),
    ),
    make("code", {}, `tracequant reprocess --out "${batch.summary.out}" --edits edits.csv`),
  );
}

// An apostrophe keeps a spreadsheet from running text as a formula.
function cell(value = "") {
  const inert = typeof value === "string" && /^'*[=+\-@]/.test(value) ? `'${value}` : String(value);
  return `"${inert.replaceAll('"', '""')}"`;
}

function save() {
  const checksum = (edit) => batch.sha256[batch.ownRuns.find((run) => batch.file[run] === edit.file)];
  const rows = pending.map((edit) => [...COLUMNS.map((name) => edit[name]), checksum(edit)].map(cell).join(","));
  const text = [`\ufeff${COLUMNS},sha256`, ...rows, ""].join("\r\n");
  make("a", { href: URL.createObjectURL(new Blob([text], { type: "text/csv" })), download: "edits.csv" }).click();
  unsaved = false;
}

addEventListener("beforeunload", (event) => unsaved && event.preventDefault());
