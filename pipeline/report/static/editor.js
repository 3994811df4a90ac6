// Saves a redrawn peak: for its own run, or as a lesson for all.
import { submit } from "actions";
import { analyteOf, batch, doubtsOf, editOf, get, sampleOf, say, t, term } from "data";
import { $, button, fill, make } from "dom";
import { changeDraft, draft, draftBorders, isDrafted, loadDraft } from "draft";
import { show } from "numbers";
import { agreesTo } from "preview";
import { choose, chosen } from "state";

export function discardDraft() {
  loadDraft(chosen.run, chosen.c, { afresh: true });
  document.activeElement.blur();
}

function drawing() {
  const [[start_min, end_min], baseline] = [draftBorders(), $("baseline").value];
  if (baseline !== "drawn") return { start_min, end_min, baseline };
  const [baseline_start, baseline_end] = draft.heights.map((height) => Number(height.toPrecision(6)));
  return { start_min, end_min, baseline_start, baseline_end };
}

const figures = (run, c) => ({ area: show(get.area(run, c)), reported: say.reported(sampleOf(run), analyteOf(c)) });

function describeChange(run, c, before) {
  const after = figures(run, c);
  const changes = Object.keys(after).map((name) => after[name] && `${term(name)}: ${before[name]} → ${after[name]}`);
  return make("p", {}, [batch.run_sample[run], batch.compound[c], ...changes].filter(Boolean).join(" · "));
}

async function teach(edit) {
  if (!(await agreesTo({ ...edit, action: "teach" }))) return;
  return submit([{ ...edit, action: "teach" }], () => {
    const c = batch.compound.indexOf(edit.compound);
    const unlike = batch.ownRuns.filter((run) => doubtsOf(run, c).includes("unlike_lesson")).length;
    const taught = batch.ownRuns.filter((run) => get.taught(run, c)).length;
    discardDraft();
    choose({ list: "across" });
    return make("p", {}, t("Runs that follow the lesson: {}. Runs that do not fit it: {}.", taught, unlike));
  });
}

function faultOf(drawn, reason) {
  const [start, end] = draftBorders();
  if (drawn && !(start < end)) return t("The start must come before the end.");
  return reason ? "" : t("Give a reason first.");
}

// `action` is borders, teach, absent, confirm or exclude_injection.
async function save(action) {
  const { run, c } = chosen;
  const drawn = action === "borders" || action === "teach";
  const earlier = action === "teach" && !isDrafted() && editOf("borders", c, run);
  const reason = $("reason").value.trim() || earlier?.reason;
  $("complaint").textContent = faultOf(drawn, reason);
  if ($("complaint").textContent) return $("reason").focus();
  document.activeElement.blur();
  const edit = { file: batch.file[run], compound: batch.compound[c], action, reason, ...(drawn && drawing()) };
  if (action === "teach") return teach(edit);
  const before = figures(run, c);
  await submit([edit], () => {
    discardDraft();
    const everywhere = button(t("Apply to all runs"), () => teach(edit), { id: "everywhere", className: "primary" });
    return [describeChange(run, c, before), drawn && everywhere];
  });
}

export function setUpEditor() {
  const reasons = [t("Wrong peak"), t("Border misplaced"), t("Baseline misplaced"), t("Interference")];
  const saveWith = (reason) => () => {
    $("reason").value = reason;
    save("borders");
  };
  fill(
    $("reasons"),
    reasons.map((reason) => button(reason, saveWith(reason), { className: "chip" })),
  );
  $("start").oninput = $("end").oninput = $("baseline").onchange = () => changeDraft({});
  $("teach").onclick = () => save("teach");
  $("absent").onclick = () => save("absent");
  $("identify").onclick = () => save("confirm");
  $("exclude").onclick = () => save("exclude_injection");
  $("edit").onsubmit = (event) => {
    event.preventDefault();
    save("borders");
  };
}
