// Signatures, edits, the audit trail and the inputs.
import { send, submit } from "actions";
import { batch, named, t, term } from "data";
import { askText, notify } from "dialogs";
import { $, bar, button, fill, heading, hint, make, table } from "dom";
import { minute } from "numbers";
import { describeEdit } from "pending";
import { live } from "server";
import { signatureOf, verify } from "signing";

async function undoEdit(edit) {
  const reason = await askText(`${t("Undo")}: ${describeEdit(edit)}`, term("reason"));
  const { file, compound, level, action, setting } = edit;
  if (reason) await submit([{ action: "undo", undoes: action, file, compound, level, setting, reason }]);
}

async function saveLessons() {
  const note = t(
    "Give your method's .toml file, or a new one that will extend it. Batches run with it need no teaching.",
  );
  const path = await askText(t("Save lessons, curves and settings to a method file"), term("file"), {
    note,
    value: batch.lessons_file,
  });
  const answer = path && (await send("/lessons", { path }));
  if (answer)
    notify(
      "done",
      t("Compounds saved: {}.", answer.saved.length),
      make("p", {}, make("code", {}, `--method "${answer.path}"`)),
    );
}

export function editsTable(withUndo) {
  const rows = batch.edits.map((edit) => [
    edit.file,
    named(edit.compound),
    describeEdit(edit),
    edit.reason,
    `${edit.user}, ${minute(edit.time)}`,
    withUndo && button(t("Undo"), () => undoEdit(edit)),
  ]);
  const titles = [...["file", "compound", "action", "reason", "user"].map(term), ""];
  return rows.length > 0 && [heading(t("Edits by hand")), table(titles, rows, { id: "made" })];
}

function auditTable() {
  const rows = batch.log.map(({ time, user, action, file, compound, detail, before, after, reason }) => [
    make("span", { className: "tight" }, minute(time)),
    user,
    action,
    [file, compound].filter(Boolean).join(" · "),
    detail,
    (before || after) && make("span", { className: "change" }, `${before} → ${after}`),
    reason,
  ]);
  const titles = [
    ...["time", "user", "action", "file", "detail"].map(term),
    `${term("before")} → ${term("after")}`,
    term("reason"),
  ];
  const rest = batch.log_rows - rows.length;
  return [table(titles, rows.reverse(), { id: "audit" }), rest > 0 && hint(t("and {} more in {}", rest, "audit.csv"))];
}

export const versions = () =>
  make(
    "p",
    { className: "hint" },
    Object.entries(batch.versions)
      .map((one) => one.join(" "))
      .join(" · "),
  );

export function drawRecords() {
  const inputs = Object.entries(batch.checksums).map(([name, digest]) => [name, make("code", {}, digest)]);
  const taught = batch.edits.some((edit) => ["teach", "calibration", "setting"].includes(edit.action));
  fill(
    $("list"),
    heading(t("Signatures")),
    batch.signatures.map((one) => make("p", { className: "pass" }, `✓ ${signatureOf(one)}`)),
    !batch.signatures.length && make("p", {}, t("Not signed")),
    live &&
      bar(
        button(t("Verify the folder"), verify, { id: "verify" }),
        taught && button(t("Save lessons, curves and settings to a method file"), saveLessons, { id: "lessons" }),
      ),
    editsTable(live),
    heading(t("Audit trail")),
    auditTable(),
    make(
      "details",
      {},
      make("summary", {}, `${t("Inputs")} (SHA-256)`),
      make("p", {}, batch.folder),
      table(null, inputs),
    ),
    versions(),
  );
}
