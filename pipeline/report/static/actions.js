// Every change to the batch. Live, it goes to the server; in the saved report, edits are collected for a file.
import { batch, load, t } from "data";
import { notify } from "dialogs";
import { $, button, fill, make } from "dom";
import { collect, dropLast } from "pending";
import { Refusal, live, request } from "server";
import { emit } from "state";

const WATCH_MS = 2000;
// For each change made here, the request that takes it back.
let undoings = [];
let busy = false;

export const canUndo = () => undoings.length > 0;

async function reload() {
  await load();
  emit("loaded");
}

// After a change from elsewhere, an undo could take back someone else's work.
async function catchUp() {
  undoings = [];
  await reload();
}

async function refuse(refusal) {
  if (refusal.kind === "outdated") await catchUp();
  const titles = {
    outdated: t("Not saved: the batch was changed elsewhere. This is how it stands now."),
    signed: t("Not saved: the batch is signed. Reopen it first. This would change:"),
    gone: t("The server does not answer. All that was confirmed is kept; start tracequant review again."),
  };
  notify(
    "refused",
    titles[refusal.kind] ?? t("Not saved."),
    refusal.lines.map((line) => make("p", {}, line)),
  );
}

// The server's answer once the page shows it, or null if it was refused.
export async function send(path, body, { undoable = true } = {}) {
  if (busy) {
    notify("refused", t("Not saved: the last change is still being made."));
    return null;
  }
  busy = document.body.ariaBusy = true;
  try {
    const answer = await (await request(path, { ...body, revision: batch.revision })).json();
    if (undoable && answer.undo) undoings.push(answer.undo);
    await reload();
    return answer;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    await refuse(error);
    return null;
  } finally {
    busy = document.body.ariaBusy = false;
  }
}

// As `send`, for a question that changes nothing.
export async function inquire(path, body) {
  document.body.ariaBusy = true;
  try {
    return await (await request(path, { ...body, revision: batch.revision })).json();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    await refuse(error);
    return null;
  } finally {
    document.body.ariaBusy = busy;
  }
}

export const isBusy = () => busy;

async function processAgain() {
  const answer = await send("/process", {});
  if (!answer) return;
  undoings = [];
  $("outdated").hidden = true;
  const conflicts = batch.exceptions
    .filter((one) => one.conflict)
    .map((one) => make("p", { className: "fail" }, one.note));
  notify(conflicts.length ? "worse" : "done", t("Processed again. Results changed: {}.", answer.changed), conflicts);
}

async function watchSheets() {
  const { changed } = await request("/sheets").then(
    (response) => response.json(),
    () => ({ changed: [] }),
  );
  const text = t("Changed since this batch was processed: {}.", changed.join(", "));
  if ($("outdated").firstChild?.textContent !== text) {
    fill($("outdated"), text, " ", button(t("Process again"), processAgain, { id: "process" }));
  }
  $("outdated").hidden = !changed.length;
}

export const undoButton = () => button(`${t("Undo")} (U)`, undo);

// `describe` gives what the notice shows, once the batch has changed.
export async function submit(edits, describe = () => []) {
  if (!live) return collect(edits);
  const before = batch.summary.failed;
  const answer = await send("/edit", { edits });
  if (!answer) return;
  const { failed } = batch.summary;
  const checks = failed !== before && make("p", {}, t("Failed checks: {} → {}.", before, failed));
  const saved = t("Saved. Results changed: {}.", answer.changed);
  notify(failed > before ? "worse" : "done", saved, checks, describe(), undoButton());
}

export async function undo() {
  if (!live) return dropLast();
  if (!canUndo()) return notify("done", t("Nothing to undo here. Earlier edits are under Records."));
  const { path, ...body } = undoings.at(-1);
  if (!(await send(path, { ...body, reason: t("Undone in review") }, { undoable: false }))) return;
  undoings.pop();
  emit("loaded");
  notify("done", t("Undone."));
}

// Follows what another tab, a command or `nightly` does to the batch.
export async function watch() {
  const seen = batch.revision;
  const revision = await request("/revision").then(
    (response) => response.text(),
    () => null,
  );
  document.body.classList.toggle("gone", revision === null);
  // An open dialog asks about what was shown, so its answer must be held against that revision.
  const engaged = busy || $("dialog").open;
  if (revision && !engaged && seen === batch.revision && revision !== seen) {
    await catchUp().then(
      () => notify("done", t("The batch was changed elsewhere. This is how it stands now.")),
      refuse,
    );
  }
  if (revision && !busy) await watchSheets();
  setTimeout(watch, WATCH_MS);
}
