// The mass spectrum of a tune run.
import { COLOURS, Chart } from "chart";
import { batch, checksOf, get } from "data";
import { make } from "dom";
import { extent, indices } from "numbers";

const LOWEST_MZ = 40;

export function drawSpectrum(run, width) {
  const masses = indices(batch.masses).slice(LOWEST_MZ);
  const [, base] = extent(masses.map((mz) => get.spectrum(run, mz)));
  if (!(base > 0)) return null;
  const share = (mz) => (100 * get.spectrum(run, mz)) / base;
  const chart = new Chart({ width, height: 230, x: [LOWEST_MZ - 5, batch.masses + 5], y: [0, 112], xLabel: "m/z" });
  for (const mz of masses.filter((mz) => share(mz) > 0)) {
    chart.line(
      [
        [mz, 0],
        [mz, share(mz)],
      ],
      { class: "trace", stroke: COLOURS[0] },
    );
  }
  const standsOut = (mz) => share(mz) > 2 && !(share(mz - 1) > share(mz) || share(mz + 1) > share(mz));
  for (const mz of batch.tune.filter(standsOut)) {
    chart.add("text", { x: chart.left(mz), y: chart.top(share(mz)) - 3, "text-anchor": "middle" }, mz);
  }
  const failed = checksOf(run).some((row) => get.check_status(row) === "fail");
  return make("figure", {}, make("figcaption", {}, `${failed ? "✕" : "✓"} ${batch.run_sample[run]} (%)`), chart.svg);
}
