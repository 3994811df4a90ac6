// Edits of a sample's row, of a compound's settings, and of many curves at once.
import { submit } from "actions";
import { MODELS, WEIGHTS } from "curve";
import { batch, compoundName, get, t, term } from "data";
import { ask, notify, textField } from "dialogs";
import { checkbox, make, select } from "dom";
import { show } from "numbers";

const NUMBERS = "spike dilution mass_g volume_ml air_m3 final_volume_ml aliquot_pct dry_matter_pct moisture_pct".split(
  " ",
);
const LATER_NUMBERS = ["fat_pct", "label_factor"];
// These hold for one injection. The others hold for all the rows of its sample, or of its preparation.
const OF_INJECTION = ["sample", "level", "dilution", "final_volume_ml", "aliquot_pct", "preparation"];
const OF_SAMPLE = ["type", "parent", "spike", "dry_matter_pct", "moisture_pct", "fat_pct"];

const typed = (number) => (Number.isFinite(number) ? show(number, 12) : "");
const choices = (names, value) => [...new Set(["", ...names, value])].map((name) => [name, name || "–"]);

// `now` has each setting's present text. Gives the reason and the changed settings, or null.
async function askChanges(title, note, now, options) {
  const control = (name) =>
    options[name]
      ? select(options[name], now[name], null, { name })
      : make("input", { name, value: now[name], autocomplete: "off" });
  const fields = [
    ...Object.keys(now).map((name) => [term(`setting:${name}`), control(name)]),
    [term("reason"), textField()],
  ];
  const answer = await ask(title, { note, fields, wide: true });
  const changes = answer
    ? Object.entries(answer).filter(([name, text]) => name in now && text.trim() !== now[name])
    : [];
  if (answer && !changes.length) notify("done", t("Nothing was changed."));
  return changes.length ? { reason: answer.text, changes: changes.map(([name, text]) => [name, text.trim()]) } : null;
}

export async function editRow(run) {
  const now = {
    sample: batch.run_sample[run],
    type: batch.type[run],
    level: batch.level[run],
    parent: get.parent(run),
    ...Object.fromEntries([...NUMBERS, ...LATER_NUMBERS].map((name) => [name, typed(get[name]?.(run))])),
    preparation: get.preparation?.(run) ?? "",
    prep_batch: get.prep_batch?.(run) ?? "",
  };
  const options = {
    type: batch.types.map((type) => [type, batch.terms[`type:${type}`] ?? term(type)]),
    level: choices(batch.levels, now.level),
    parent: choices(batch.sample, now.parent),
  };
  const note = t("The sheet in the batch's folder stays as it is. The whole batch is processed again.");
  const answer = await askChanges(`${t("Sample's row")}: ${batch.file[run]}`, note, now, options);
  if (!answer) return;
  // A row that gets another name leaves its sample.
  const renamed = answer.changes.some(([name]) => name === "sample");
  const fellows = batch.ownRuns.filter(
    (other) => batch.run_sample[other] === now.sample && (other === run || !renamed),
  );
  const prepared = fellows.filter((other) => get.preparation?.(other) === get.preparation?.(run));
  const runsOf = (name) => (OF_INJECTION.includes(name) ? [run] : OF_SAMPLE.includes(name) ? fellows : prepared);
  const edit = (setting, value) => (one) => ({
    action: "sheet",
    file: batch.file[one],
    setting,
    value,
    reason: answer.reason,
  });
  await submit(answer.changes.flatMap(([name, value]) => runsOf(name).map(edit(name, value))));
}

export async function editCompound(c) {
  const { rt_min, rt_window_min, reference, lod, loq } = batch.specs[c].settings;
  const now = { rt_min: typed(rt_min), rt_window_min: typed(rt_window_min), reference: reference ?? "" };
  if (batch.specs[c].role === "target") Object.assign(now, { lod: lod.join(", "), loq: loq.join(", ") });
  const standards = batch.compound.filter(
    (_, other) => other !== c && ["label", "standard"].includes(batch.specs[other].role),
  );
  const unit = batch.limits_scale
    ? t("Limits are in the result's unit.")
    : t("Limits are in {}, as the levels are.", batch.specs[c].unit);
  const note = `${t("The method's file stays as it is, until you save to it under Records.")} ${unit}`;
  const answer = await askChanges(compoundName(c), note, now, { reference: choices(standards, now.reference) });
  const edit = ([setting, value]) => ({
    action: "setting",
    compound: batch.compound[c],
    setting,
    value,
    reason: answer.reason,
  });
  if (answer) await submit(answer.changes.map(edit));
}

export async function editCurves() {
  const targets = [...batch.specs.keys()].filter((c) => batch.specs[c].role === "target");
  const box = (c) => make("label", {}, make("input", { type: "checkbox", name: c, checked: true }), compoundName(c));
  const boxes = make("div", { className: "choices" }, targets.map(box));
  const tickAll = (on) => boxes.querySelectorAll("input").forEach((input) => (input.checked = on));
  const choice = (name, codes) => [
    term(name),
    select([["", t("as it is")], ...codes.map((code) => [code, term(code)])], "", null, { name }),
  ];
  const answer = await ask(t("Curves of many compounds"), {
    content: [checkbox(t("All"), true, tickAll), boxes],
    fields: [choice("model", MODELS), choice("weight", WEIGHTS), [term("reason"), textField()]],
  });
  if (!answer) return;
  const { model, weight, text: reason } = answer;
  const edits = targets
    .filter((c) => c in answer)
    .map((c) => ({ action: "calibration", compound: batch.compound[c], model, weight, reason }));
  await (edits.length && (model || weight) ? submit(edits) : notify("done", t("Nothing was changed.")));
}
