// The exceptions, grouped by cause and worst first.
import { batch, doubtName, get, named, say, t, term } from "data";
import { groupBy, sum } from "numbers";

const KINDS = ["check", "not_computed", "unchecked", "doubt"];
// A peak with several doubts goes under its first grave one: another peak matters more than a border.
const isGrave = (doubt) => !batch.mild_doubts.includes(doubt);

export const isOpen = (one) => !one.acceptance;
// A warning fails no limit, so it looks like a doubt.
export const isMild = (one) => one.kind === "doubt" || (one.members?.[0] ?? one).warning === true;
export const signOf = (one) => (isMild(one) ? "?" : one.kind === "unchecked" ? "–" : "✕");

const gravestDoubt = ({ cause }) => cause.split(";").find(isGrave);

function causeOf({ kind, cause }) {
  if (kind === "check") return term(cause);
  if (kind === "unchecked") return t("{} could not be checked", term(cause));
  if (kind === "not_computed") return named(cause);
  return doubtName(gravestDoubt({ cause }) ?? cause.split(";").find((doubt) => doubt !== "weak") ?? cause);
}

export const placeOf = (one) =>
  [one.sample || one.file || t("whole batch"), named(one.compound)].filter(Boolean).join(" · ");

export function findingOf(one) {
  if (one.kind === "doubt") return one.cause.split(";").map(doubtName).join(", ");
  if (one.kind !== "check") return causeOf(one);
  if (one.warning) return [one.note, one.value].filter(Boolean).join(": ");
  return [one.value && `${one.value} (${t("allowed")} ${one.limits})`, one.note].filter(Boolean).join(" · ");
}

// The samples whose results it bears on.
export function reachOf(one) {
  if (one.kind === "check") return one.affects === "*" ? batch.sample : one.affects;
  return one.kind === "unchecked" || !batch.sample.includes(one.sample) ? [] : [one.sample];
}

// How far a value lies beyond its limits, as a share of them. Of two doubts, that of the higher result comes first.
function gravity(one) {
  if (one.kind !== "check") {
    const [s, i] = [batch.sample.indexOf(one.sample), batch.analyte.indexOf(one.compound)];
    return get.value(s, i) / get.lod(s, i) || 0;
  }
  const [value, low, high] = [get.check_value, get.check_low, get.check_high].map((read) => read(one.row));
  const beyond = value <= low ? low - value : value - high;
  return Number.isFinite(beyond) ? beyond / (high - low || Math.abs(low) || Math.abs(high) || 1) : Number.MAX_VALUE;
}

// One dirty blank fails many compounds, and one habit many runs: a cause is split the way that gives fewer parts.
function split(members) {
  const byCompound = groupBy(members, (one) => named(one.compound) || t("whole batch"));
  const bySample = groupBy(members, (one) => one.sample || one.file || t("whole batch"));
  return [...(bySample.size < byCompound.size ? bySample : byCompound)].map(([name, own]) => ({ name, members: own }));
}

export function groupsOf(exceptions) {
  const gravities = new Map(exceptions.map((one) => [one, gravity(one)]));
  const sorted = [...exceptions].sort((a, b) => gravities.get(b) - gravities.get(a));
  const groups = [...groupBy(sorted, (one) => `${one.kind}:${causeOf(one)}`)].map(([key, members]) => ({
    key,
    name: causeOf(members[0]),
    kind: members[0].kind,
    members,
    parts: split(members),
    open: members.filter(isOpen).length,
    reach: sum(members.map((one) => reachOf(one).length * (one.compound ? 1 : batch.analyte.length))),
  }));
  const isSlight = ({ kind, members }) => members[0].warning || (kind === "doubt" && !gravestDoubt(members[0]));
  const rank = (group) => KINDS.indexOf(group.kind) + Boolean(isSlight(group)) / 2 + (group.open ? 0 : KINDS.length);
  return groups.sort((a, b) => rank(a) - rank(b) || b.reach - a.reach || b.open - a.open);
}

// Why checks were not evaluated, each reason with its count.
export function unevaluated() {
  const rows = [...batch.checksByRun.values()].flat().filter((row) => get.check_status(row) === "not_evaluated");
  const groups = groupBy(rows, (row) => `${get.check_name(row)}/${get.check_note(row)}`).values();
  return [...groups]
    .sort((a, b) => b.length - a.length)
    .map((own) => {
      const where = own.length === 1 ? (batch.run_sample[get.check_run(own[0])] ?? "") : `${own.length} ×`;
      return [term(get.check_name(own[0])), where, say.check_note(own[0])];
    });
}
