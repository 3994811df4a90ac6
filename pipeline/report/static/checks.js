// Rows of checks, failed ones first.
import { batch, checksOf, compoundName, get, say, t, term } from "data";
import { heading, hint, make, table } from "dom";
import { show } from "numbers";

const SIGNS = { pass: "✓", fail: "✕", not_evaluated: "–", warning: "?" };
const ORDER = ["fail", "warning", "not_evaluated", "pass"];

function limitsOf(row) {
  const [low, high] = [get.check_low(row), get.check_high(row)].map((x) => (Number.isFinite(x) ? show(x, 4) : ""));
  if (low && high) return `${low} … ${high}`;
  return low ? `≥ ${low}` : high && `≤ ${high}`;
}

function checkTable(rows, c) {
  const cells = rows
    .sort((a, b) => ORDER.indexOf(get.check_status(a)) - ORDER.indexOf(get.check_status(b)))
    .map((row) => {
      const [status, own] = [get.check_status(row), get.check_compound(row)];
      const whose = own >= 0 && own !== c ? ` (${compoundName(own)})` : "";
      return [
        make("span", { className: `${status} tight` }, `${SIGNS[status]} ${term(get.check_name(row))}${whose}`),
        show(get.check_value(row)),
        make("span", { className: "tight" }, limitsOf(row)),
        hint(say.check_note(row)),
      ];
    });
  return cells.length > 0 && [heading(t("Checks")), table(null, cells)];
}

// Those of a peak and its reference, and those of its whole run that matter.
export function peakChecks(run, c) {
  const involved = [c, batch.specs[c].reference].filter((other) => other >= 0);
  const ofRun = (row) =>
    get.check_compound(row) < 0 && (["fail", "warning"].includes(get.check_status(row)) || batch.type[run] === "tune");
  return checkTable(
    checksOf(run).filter((row) => involved.includes(get.check_compound(row)) || ofRun(row)),
    c,
  );
}

export const curveChecks = (c) =>
  checkTable(
    checksOf(-1).filter((row) => get.check_compound(row) === c),
    c,
  );
