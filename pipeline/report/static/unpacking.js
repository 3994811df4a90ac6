// Reads what report/packing.py and batch/measurement/pictures.py write.
const TYPES = { f: Float32Array, i: Int32Array, u: Uint16Array, b: Uint8Array };
const NEW_LINE = 10;

export function fromBase64(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return bytes;
}

// The header, with `arrays` as { shape, values } by name.
export async function unpack(packed) {
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  let at = bytes.indexOf(NEW_LINE) + 1 || bytes.length;
  const header = JSON.parse(new TextDecoder().decode(bytes.subarray(0, at)));
  const arrays = {};
  for (const [name, kind, shape] of header.arrays ?? []) {
    const values = new TYPES[kind](shape.reduce((count, size) => count * size, 1));
    const [own, size] = [new Uint8Array(values.buffer), values.BYTES_PER_ELEMENT];
    for (let plane = 0; plane < size; plane++) {
      for (let i = plane; i < own.length; i += size) own[i] = bytes[at++];
    }
    arrays[name] = { shape, values };
  }
  return { ...header, arrays };
}

function accumulate(steps) {
  for (let i = 1; i < steps.length; i++) steps[i] += steps[i - 1];
  return steps;
}

// A trace is { name, points }, and a point is [minutes, signal].
function traceReader({ names, steps, arrays: { starts, low, extent, time, level } }) {
  if (!starts) return () => null;
  const [times, levels] = [accumulate(time.values), accumulate(level.values)];
  return (i) => {
    const points = [];
    for (let at = starts.values[i]; at < (starts.values[i + 1] ?? times.length); at++) {
      points.push([times[at] / 60000, low.values[i] + extent.values[i] * (levels[at] / steps) ** 2]);
    }
    return { name: names[i], points };
  };
}

// The first release kept each trace as lists of steps.
function listedTrace({ name, t, y, quantum }) {
  const values = accumulate([...y]);
  return { name, points: accumulate([...t]).map((time, i) => [time / 60000, values[i] * quantum]) };
}

export async function unpackPicture(text) {
  if (!text) return { ions: () => [], locks: [] };
  const picture = await unpack(fromBase64(text));
  const read = picture.traces ? (i) => listedTrace(picture.traces[i]) : traceReader(picture);
  const trace = (i) => (Number.isInteger(i) ? read(i) : null);
  const withFit = (c) => (i, ion) => (i === null ? null : { ...trace(i), fit: trace(picture.fits?.[c]?.[ion]) });
  return { ions: (c) => (picture.ions[c] ?? []).map(withFit(c)), locks: picture.locks.map(trace) };
}
