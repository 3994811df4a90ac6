// What is chosen. The panes listen, and draw themselves from it.
import { batch, get } from "data";

// `total` is the analyte of a sum or TEQ, which has no peak of its own. `exception` is a key.
export const chosen = { list: "overview", view: "peak", run: 0, c: 0, total: -1, exception: "" };

const events = new EventTarget();
export const on = (name, listener) => events.addEventListener(name, listener);
export const emit = (name) => events.dispatchEvent(new Event(name));

export function choose(what) {
  Object.assign(chosen, what);
  emit("chosen");
}

// The run that a compound is reported from: `near` itself, or another injection of its sample.
function runWith(c, near) {
  const home = batch.ownRuns.filter((run) => get.home(run, c));
  if (near < 0) return home[0] ?? 0;
  return home.includes(near) ? near : (home.find((run) => batch.run_sample[run] === batch.run_sample[near]) ?? near);
}

export function choosePeak(run, c, more = {}) {
  choose({ run: runWith(c, run), c, total: -1, exception: "", view: "peak", ...more });
}

export function chooseResult(s, i, more = {}) {
  const run = get.source_run(s, i) >= 0 ? get.source_run(s, i) : batch.run_sample.indexOf(batch.sample[s]);
  const c = batch.compound.indexOf(batch.analyte[i]);
  if (c >= 0) choosePeak(run, c, more);
  else choose({ run, total: i, exception: "", view: "peak", ...more });
}
