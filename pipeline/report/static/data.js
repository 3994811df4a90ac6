// The batch. `get` reads a variable of results.nc by index, and `say` gives a text variable in the page's language.
import { $ } from "dom";
import { groupBy, indices } from "numbers";
import { live, request } from "server";
import { fromBase64, unpack, unpackPicture } from "unpacking";

export const [batch, get, say] = [{}, {}, {}];
const pictures = new Map();
const packedPictures = live ? [] : $("pictures").textContent.split(",");

export async function load() {
  const packed = live ? await (await request("/data")).arrayBuffer() : fromBase64($("data").textContent);
  const { arrays, texts, worded, ...facts } = await unpack(packed);
  for (const [name, { shape, values }] of Object.entries(arrays)) {
    const place = (at) => shape.reduce((flat, size, i) => flat * size + (at[i] ?? 0), 0);
    const read = (...at) => (at.includes(-1) ? NaN : values[place(at)]);
    get[name] = texts[name] ? (...at) => texts[name][read(...at)] ?? "" : read;
    say[name] = worded[name] ? (...at) => worded[name][read(...at)] ?? "" : get[name];
  }
  Object.assign(batch, facts);
  batch.runs = indices(batch.file.length);
  batch.ownRuns = batch.runs.filter((run) => !get.reused(run));
  batch.checksByRun = groupBy(indices(arrays.check_run.values.length), (row) => get.check_run(row));
  pictures.clear();
}

const lookUp = (table, key) => (Object.hasOwn(table, key) ? table[key] : key);
export const term = (code) => lookUp(batch.terms, code);
// A compound's name may be the user's own, so it is never a template.
export const named = (name) => lookUp(batch.phrases, name);
export const compoundName = (c) => named(batch.compound[c]);

export function t(phrase, ...values) {
  let next = 0;
  return named(phrase).replace(/\{(\d?)\}/g, (_, place) => values[place || next++]);
}

export const checksOf = (run) => batch.checksByRun.get(run) ?? [];
export const sampleOf = (run) => batch.sample.indexOf(batch.run_sample[run]);
export const analyteOf = (c) => batch.analyte.indexOf(batch.compound[c]);
export const doubtsOf = (run, c) => batch.doubts.filter((_, bit) => (get.doubts(run, c) >> bit) & 1);
export const doubtName = (doubt) => batch.terms[`doubt:${doubt}`] ?? term(doubt);
export const isReferred = (c) => batch.specs[c].reference >= 0;

export function recoveryRow(run, c) {
  return checksOf(run).find((row) => get.check_compound(row) === c && get.check_name(row) === "recovery") ?? -1;
}

// The edit that holds for a compound, in one run if `run` is given.
export function editOf(action, c, run) {
  const inRun = (edit) => run === undefined || edit.file === batch.file[run];
  return batch.edits.find((edit) => edit.action === action && edit.compound === batch.compound[c] && inRun(edit));
}

// A run's traces are unpacked when first drawn, so that a large batch opens at once.
export function pictureOf(run) {
  if (!pictures.has(run)) {
    const packed = live ? request(`/picture/${run}`).then((response) => response.text()) : packedPictures[run];
    pictures.set(
      run,
      Promise.resolve(packed)
        .then(unpackPicture)
        .catch(() => pictures.delete(run) && unpackPicture()),
    );
  }
  return pictures.get(run);
}
