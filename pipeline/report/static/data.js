// The batch, unpacked from the page. Numeric variables have the names of results.nc and are read by index.
const $ = (id) => document.getElementById(id);
const bytesOf = (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
const unpack = (text) => new Response(new Blob([bytesOf(text)]).stream().pipeThrough(new DecompressionStream("deflate"))).json();

const batch = await unpack($("data").textContent);
const get = {};
for (const [name, { shape, bytes }] of Object.entries(batch.numbers)) {
  const values = new Float32Array(bytesOf(bytes).buffer);
  get[name] = (...at) => (at.includes(-1) ? NaN : values[shape.reduce((flat, size, i) => flat * size + (at[i] ?? 0), 0)]);
}
const runs = [...batch.file.keys()];
const lookUp = (table) => (key) => (Object.hasOwn(table, key) ? table[key] : key);
const [t, term] = [lookUp(batch.phrases), lookUp(batch.terms)];
const show = (x, digits = 5) => (Number.isFinite(x) ? String(Number(x.toPrecision(digits))) : "–");
const finite = (values) => values.filter(Number.isFinite);
const mean = (values) => finite(values).reduce((sum, x) => sum + x, 0) / finite(values).length;

const checksOf = new Map(runs.map((run) => [run, []]));
batch.check_name.forEach((_, row) => checksOf.get(get.check_run(row))?.push(row));
const recoveryRow = (run, c) => checksOf.get(run).find((row) => batch.check_name[row] === "recovery" && batch.check_compound[row] === c) ?? -1;

// Text always goes in as a node, never as markup.
function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter((child) => child != null));
  return element;
}
const tableOf = (rows) => make("table", {}, ...rows.map((cells) => make("tr", {}, ...cells.map((cell) => make("td", {}, cell)))));

const packedPictures = $("pictures").textContent.split(",");
const pictures = new Map();

// A run's traces are unpacked when first drawn, so that a large batch opens at once.
function pictureOf(run) {
  if (!pictures.has(run)) pictures.set(run, packedPictures[run] ? unpack(packedPictures[run]).then(restore) : Promise.resolve(null));
  return pictures.get(run);
}

function restore(picture) {
  const sums = (steps, scale, total = 0) => steps.map((step) => (total += step) * scale);
  const curve = ({ name, t, y, quantum }) => ({ name, x: sums(t, 1 / 60000), y: sums(y, quantum) });
  const traces = picture.traces.map(curve);
  // A fitted peak's curve goes with the trace of its ion. Outputs of format 1 have none.
  const ions = (c) => (picture.ions[c] ?? []).map((i, ion) => traces[i] && { ...traces[i], fit: picture.fits?.[c]?.[ion] && curve(picture.fits[c][ion]) });
  return { ions, locks: picture.locks.map((i) => traces[i]) };
}
