// The list of exceptions, the way to each one's evidence, and accepting them.
import { isBusy, send, undoButton } from "actions";
import { findingOf, groupsOf, isMild, isOpen, placeOf, reachOf, signOf, unevaluated } from "causes";
import { batch, checksOf, get, t, term } from "data";
import { askText, notify } from "dialogs";
import { $, bar, button, fill, hint, make, markCurrent, pressable, row, select, table } from "dom";
import { groupBy, minute } from "numbers";
import { live } from "server";
import { choose, choosePeak, chooseResult, chosen } from "state";
import { thumbnails } from "thumbnails";

const MOST_NAMED = 8;
const MOST_UNEVALUATED = 500;
// A group with more than this starts folded into its parts.
const MOST_UNFOLDED = 8;
const VIEWS = { calibration: "curve", large_intercept: "curve", pool: "trend" };
const filter = { text: "", status: "open" };
const unfolded = new Map();
// The keys of those whose evidence has been shown, which the audit trail tells from those accepted in bulk.
const opened = new Set();
// The keys in the order shown, and the place among them that j and k go on from.
let [order, position] = [[], -1];

function shownGroups() {
  const words = filter.text.toLowerCase().split(/\s+/);
  const textOf = (one) => `${placeOf(one)} ${one.file} ${term(one.cause)} ${findingOf(one)}`.toLowerCase();
  const hasStatus = (one) => filter.status === "all" || isOpen(one) === (filter.status === "open");
  const groups = groupsOf(
    batch.exceptions.filter((one) => hasStatus(one) && words.every((word) => textOf(one).includes(word))),
  );
  order = groups.flatMap((group) => group.parts.flatMap((part) => part.members.map((one) => one.key)));
  return groups;
}

// For a check that names no compound: the one that a failed row like it names, or the first in the run.
function compoundFor(one) {
  const alike = (other) => get.check_name(other) === one.cause && get.check_status(other) === "fail";
  const related = checksOf(one.run).find((other) => alike(other) && get.check_compound(other) >= 0);
  if (related !== undefined) return get.check_compound(related);
  return Math.max(
    0,
    batch.compound.findIndex((_, c) => get.home(one.run, c)),
  );
}

export function openException(one) {
  const [c, i] = [batch.compound.indexOf(one.compound), batch.analyte.indexOf(one.compound)];
  const [s, exception] = [batch.sample.indexOf(one.sample), one.key];
  position = order.indexOf(one.key);
  if (s >= 0 && i >= 0 && (c < 0 || one.run < 0)) return chooseResult(s, i, { exception });
  const view = (one.kind === "check" && VIEWS[one.cause]) || "peak";
  choosePeak(one.run, c < 0 ? compoundFor(one) : c, { exception, view });
}

// After one is mended or accepted, the next has taken its place.
export function step(by) {
  shownGroups();
  if (!order.length) return;
  const at = order.indexOf(chosen.exception);
  const next = at >= 0 ? at + by : Math.max(position, 0) - (by < 0);
  const key = order.at(next % order.length);
  openException(batch.exceptions.find((one) => one.key === key));
}

function peakOf(one) {
  const c = batch.compound.indexOf(one.compound);
  return one.run >= 0 && c >= 0 && Number.isFinite(get.expected_rt(one.run, c)) && [one.run, c];
}

export async function accept(exceptions, name) {
  const open = exceptions.filter(isOpen);
  const keys = open.map((one) => one.key);
  if (!live || !keys.length || isBusy() || $("dialog").open) return;
  const peaks = [...groupBy(open.map(peakOf).filter(Boolean), String).values()].map(([peak]) => peak);
  const grid = keys.length > 1 && peaks.length > 0 && make("div", { className: "scroll" }, thumbnails(peaks));
  const presets = [
    t("Looked at; the integration is right"),
    t("No effect on the results"),
    t("Reported with a qualifier"),
  ];
  const comment = await askText(t("Accept: {} ({})", name, keys.length), t("Comment"), {
    presets,
    content: grid,
    wide: Boolean(grid),
    confirm: t("Accept"),
  });
  if (comment && (await send("/accept", { keys, comment, opened: keys.filter((key) => opened.has(key)) })))
    notify("done", t("Accepted: {}.", keys.length), undoButton());
}

function acceptButton(exceptions, name) {
  const count = exceptions.filter(isOpen).length;
  const act = (event) => {
    event.preventDefault();
    event.stopPropagation();
    accept(exceptions, name);
  };
  return live && count > 0 && button(count > 1 ? t("Accept all {}", count) : t("Accept"), act, { className: "accept" });
}

export const acceptanceOf = ({ acceptance: { comment, name, user, time } }) =>
  `✓ ${comment} (${name || user}, ${minute(time)})`;

function exceptionRow(one) {
  const cells = [placeOf(one), [findingOf(one), !isOpen(one) && make("p", { className: "pass" }, acceptanceOf(one))]];
  const properties = { ...pressable(() => openException(one)), data: { key: one.key } };
  return row([...cells, acceptButton([one], placeOf(one))], properties);
}

// Its content is only built once it is open.
function fold(key, startsOpen, summary, content, more) {
  const details = make("details", { ...more, open: unfolded.get(key) ?? startsOpen }, make("summary", {}, summary));
  const build = () => details.open && details.children.length === 1 && details.append(...content());
  details.firstChild.onclick = (event) => event.defaultPrevented || unfolded.set(key, !details.open);
  details.ontoggle = build;
  build();
  return details;
}

const isChosen = (one) => one.key === chosen.exception;
const rowsOf = (members) => table(null, members.map(exceptionRow));

function partsOf(group) {
  if (group.members.length <= MOST_UNFOLDED || group.parts.length === 1) {
    return [rowsOf(group.parts.flatMap((part) => part.members))];
  }
  return group.parts.map(({ name, members }) => {
    if (members.length === 1) return rowsOf(members);
    const key = `${group.key}/${name}`;
    if (members.some(isChosen)) unfolded.set(key, true);
    const summary = [make("b", {}, name), hint(`× ${members.length}`), acceptButton(members, `${group.name}, ${name}`)];
    const details = fold(key, false, summary, () => [rowsOf(members)], { className: "part" });
    details.firstChild.addEventListener(
      "click",
      (event) => event.defaultPrevented || details.open || openException(members[0]),
    );
    return details;
  });
}

function groupBlock(group, _, groups) {
  const samples = new Set(group.members.flatMap(reachOf)).size;
  const summary = [
    make("b", { className: isMild(group) ? "doubt" : "fail" }, `${signOf(group)} ${group.name}`),
    make("span", { className: "count" }, group.members.length),
    hint(samples > 0 && t("Samples affected: {}", samples)),
    acceptButton(group.members, group.name),
  ];
  if (group.members.some(isChosen)) unfolded.set(group.key, true);
  const few = groups.length === 1 || order.length <= 3 * MOST_UNFOLDED;
  return fold(group.key, few, summary, () => partsOf(group), { className: "group", data: { cause: group.key } });
}

function drawGroups() {
  const groups = shownGroups();
  fill(
    $("exceptions"),
    groups.length ? groups.map(groupBlock) : make("p", { className: "empty" }, t("No such exceptions.")),
  );
  markCurrent($("exceptions"), currentRow());
}

const currentRow = () => $("exceptions").querySelector(`[data-key="${chosen.exception}"]`);

export function followExceptions() {
  if (chosen.exception && !currentRow()) drawGroups();
  markCurrent($("exceptions"), currentRow());
  currentRow()?.scrollIntoView({ block: "nearest" });
}

export function drawExceptions() {
  const narrow = (name) => (value) => {
    filter[name] = value;
    drawGroups();
  };
  const search = make("input", {
    id: "filter",
    type: "search",
    value: filter.text,
    placeholder: t("Sample, compound or cause"),
  });
  search.oninput = () => narrow("text")(search.value);
  const statuses = [
    ["open", t("Open")],
    ["accepted", t("Accepted")],
    ["all", t("All")],
  ];
  const reasons = unevaluated();
  const others = () => [table(null, reasons.slice(0, MOST_UNEVALUATED))];
  fill(
    $("list"),
    bar(
      search,
      select(statuses, filter.status, narrow("status"), { id: "status" }),
      hint(t("j and k step through the exceptions.")),
    ),
    make("div", { id: "exceptions" }),
    reasons.length > 0 && fold("unevaluated", false, `${t("Not evaluated")} (${batch.summary.not_evaluated})`, others),
  );
  drawGroups();
}

export function showGroup(group) {
  Object.assign(filter, { text: "", status: "open" });
  choose({ list: "exceptions" });
  openException(group.parts[0].members[0]);
}

// The chosen exception, and the others of the chosen peak.
export function chosenExceptions() {
  const ofPeak = (one) => one.run === chosen.run && one.compound === batch.compound[chosen.c];
  const showsPeak = chosen.total < 0 && chosen.view === "peak";
  return batch.exceptions.filter((one) => isChosen(one) || (showsPeak && ofPeak(one)));
}

export function exceptionCard(one) {
  opened.add(one.key);
  const reach = reachOf(one);
  const names =
    reach.length > MOST_NAMED ? [...reach.slice(0, MOST_NAMED), t("and {} more", reach.length - MOST_NAMED)] : reach;
  const details = [
    one.clause && `${term("clause")}: ${term(one.clause)}`,
    `${t("affects")}: ${names.join(", ") || "–"}`,
  ];
  const withdraw = () => send("/withdraw", { keys: [one.key], reason: t("Undone in review") });
  return make(
    "div",
    { className: `card ${isOpen(one) ? (isMild(one) ? "doubt" : "fail") : "pass"}` },
    acceptButton([one], placeOf(one)),
    live && !isOpen(one) && button(t("Withdraw"), withdraw, { className: "accept" }),
    make("b", {}, `${signOf(one)} ${one.kind === "check" ? `${term(one.cause)}: ` : ""}`),
    findingOf(one),
    one.kind === "check" && make("p", { className: "hint" }, details.filter(Boolean).join(" · ")),
    !isOpen(one) && make("p", {}, acceptanceOf(one)),
  );
}
