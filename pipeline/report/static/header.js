// The verdict, how far the review has come, and the buttons for the whole batch.
import { canUndo, undo } from "actions";
import { isOpen } from "causes";
import { batch, t } from "data";
import { $, button, fill, hint, make } from "dom";
import { live, token } from "server";
import { reopen, sign, signatureOf } from "signing";

const SIGNS = { pass: "✓", fail: "✕", open: "!" };

export function verdict() {
  const { runs, samples, passed, not_evaluated, not_computed, doubtful, edits, warnings } = batch.summary;
  const counts = [
    t("{} runs, {} samples. {} checks passed, {} not evaluated.", runs, samples, passed, not_evaluated),
    not_computed && t("Results not computed: {}.", not_computed),
    doubtful && t("Doubtful integrations: {}.", doubtful),
    edits && t("Edits by hand: {}.", edits),
    batch.ownRuns.length < batch.runs.length && t("The calibration is reused from an earlier batch."),
  ];
  return [
    make("b", { className: batch.verdict.kind }, `${SIGNS[batch.verdict.kind]} ${batch.verdict.text}`),
    " ",
    hint(counts.filter(Boolean).join(" ")),
    warnings.map((warning) => make("p", { className: "doubt" }, `! ${warning}`)),
  ];
}

function progress() {
  if (batch.signatures.length) {
    return batch.signatures.map((one) => make("span", { className: "badge pass" }, `✓ ${signatureOf(one)}`));
  }
  const open = batch.exceptions.filter(isOpen).length;
  return make(
    "span",
    { className: `badge ${open ? "doubt" : "pass"}` },
    open ? t("Open exceptions: {}", open) : t("Ready to sign"),
  );
}

export function drawHeader() {
  const pages = { href: live ? `/samples?token=${token}` : "samples.html", target: "_blank", className: "button" };
  fill($("verdict"), verdict());
  fill(
    $("actions"),
    progress(),
    !live && hint(t("A saved copy. To edit live and sign:"), " ", make("code", {}, "tracequant review")),
    live && button(`${t("Undo")} (U)`, undo, { id: "undo", disabled: !canUndo() }),
    batch.summary.results > 0 && make("a", pages, t("Sample pages")),
    live && make("a", { ...pages, id: "pdfs", href: `/reports.zip?token=${token}`, target: "" }, t("PDF reports")),
    button(t("Print"), () => print()),
    live && batch.signatures.length > 0 && button(t("Reopen"), reopen, { id: "reopen" }),
    live && button(t("Sign"), sign, { id: "sign", className: "primary" }),
  );
}
