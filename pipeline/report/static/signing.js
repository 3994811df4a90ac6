// Signing, reopening and verifying.
import { send } from "actions";
import { isOpen } from "causes";
import { batch, t, term } from "data";
import { ask, askText, notify, textField } from "dialogs";
import { $, make, select } from "dom";
import { minute } from "numbers";
import { request } from "server";
import { choose } from "state";

export const signatureOf = ({ role, name, user, time }) => `${term(role)}: ${name} (${user}, ${minute(time)})`;

export async function sign() {
  if (!$("outdated").hidden) return notify("refused", $("outdated").firstChild.textContent);
  const open = batch.exceptions.filter(isOpen).length;
  if (open) {
    choose({ list: "exceptions" });
    return notify("refused", t("Open exceptions: {}. Mend or accept each before signing.", open));
  }
  const roles = ["analyst", "reviewer", "approver"].map((role) => [role, term(role)]);
  const role = select(roles, roles[Math.min(batch.signatures.length, 2)][0], null, { name: "role" });
  const answer = await ask(t("Sign this batch"), {
    note: t("Your name, your login and the time are recorded with the results' checksums. Nothing then changes them."),
    fields: [
      [t("Name"), textField()],
      [t("Role"), role],
    ],
    confirm: t("Sign"),
  });
  const signed = answer && (await send("/sign", { role: answer.role, name: answer.text }));
  if (!signed) return;
  const warnings = signed.warnings.map((line) => make("p", {}, line));
  notify(warnings.length ? "worse" : "done", t("Signed."), warnings);
}

export async function reopen() {
  const note = t("This lifts every signature. The signed version stays in the history.");
  const reason = await askText(t("Reopen this batch"), term("reason"), { note, confirm: t("Reopen") });
  if (reason && (await send("/reopen", { reason }))) notify("done", t("Reopened."));
}

export async function verify() {
  const { ok, lines } = await request("/verify").then(
    (response) => response.json(),
    (refusal) => refusal,
  );
  const title = ok ? t("The folder is as it was written.") : t("The folder could not be verified.");
  notify(
    ok ? "done" : "refused",
    title,
    lines.map((line) => make("p", {}, line)),
  );
}
