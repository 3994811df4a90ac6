// A peak as it is being redrawn, before it is saved. The form's fields hold its borders and kind of baseline.
import { batch, editOf, get } from "data";
import { $ } from "dom";
import { bordersOf, signalAt } from "traces";

export const SIDES = ["start", "end"];
// `heights` are those of a baseline drawn by hand. `show` redraws the handles, and `trace` is the one under them.
export const draft = { peak: "", heights: [], trace: null, ground: NaN, show() {} };

export const draftBorders = () => SIDES.map((side) => $(side).valueAsNumber);
export const isDrafted = () => $("edit").classList.contains("drafted");
const storedHeights = (run, c) => [get.baseline_start(run, c), get.baseline_end(run, c)];

function storedBaseline(run, c) {
  const lesson = get.taught(run, c) && editOf("teach", c);
  const edit = editOf("borders", c, run) ?? lesson;
  if (edit) return Number.isFinite(edit.baseline_start) ? "drawn" : edit.baseline || "found";
  return (get.taught(run, c) && batch.specs[c].taught_baseline) || "found";
}

// A draft outlives a zoom, or a change elsewhere in the batch.
export function loadDraft(run, c, { afresh = false } = {}) {
  const peak = [run, c, bordersOf(run, c), storedHeights(run, c)].join();
  if (peak === draft.peak && !afresh) return;
  Object.assign(draft, { peak, heights: storedHeights(run, c) });
  bordersOf(run, c).forEach((time, i) => ($(SIDES[i]).value = Number.isFinite(time) ? time.toFixed(3) : ""));
  $("baseline").value = storedBaseline(run, c);
  $("reason").value = $("complaint").textContent = "";
  $("edit").classList.remove("drafted");
  draft.show();
}

export function changeDraft(fields, heights = draft.heights) {
  for (const [id, value] of Object.entries(fields)) $(id).value = value;
  draft.heights = heights;
  $("edit").classList.add("drafted");
  draft.show();
}

// The baseline's heights at the draft's borders. One that is found is only known once it is saved: until then it is
// the stored one, or else the lowest signal in view.
export function baselineHeights(run, c) {
  const kind = $("baseline").value;
  if (kind === "drawn") return draft.heights;
  const chord = draftBorders().map((time) => signalAt(draft.trace.points, time));
  if (kind === "chord") return chord;
  const known = storedBaseline(run, c) === "found" && storedHeights(run, c).every(Number.isFinite);
  return known ? storedHeights(run, c) : chord.map(() => draft.ground);
}
