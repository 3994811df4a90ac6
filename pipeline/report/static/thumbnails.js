// Many peaks side by side, small.
import { batch, compoundName, get, pictureOf, term } from "data";
import { hint, make } from "dom";
import { distinct, short } from "numbers";
import { peakChart } from "traces";

const CAPTION_CHARACTERS = 16;
export const stateOf = (run, c) => (get.edit(run, c) ? "edited" : get.queried(run, c) ? "doubt" : "");

async function draw(figure) {
  const [run, c] = [Number(figure.dataset.run), Number(figure.dataset.c)];
  const traces = (await pictureOf(run)).ions(c);
  if (traces[0]) figure.append(peakChart(run, c, traces, { bare: true, width: 140, height: 70 }).svg);
}

// `peaks` are [run, c]. Each is drawn as it comes into view, so that a large batch stays responsive.
export function thumbnails(peaks, propertiesOf = () => ({})) {
  const samples = distinct(
    peaks.map(([run]) => batch.run_sample[run]),
    CAPTION_CHARACTERS,
  );
  const compounds = peaks.map(([, c]) => compoundName(c));
  const [mixed, names] = [new Set(compounds).size > 1, distinct(compounds, CAPTION_CHARACTERS)];
  const watcher = new IntersectionObserver((entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      watcher.unobserve(target);
      draw(target);
    }
  });
  const figures = peaks.map(([run, c], i) => {
    const state = stateOf(run, c);
    const response = get.response(run, c) >= 0 ? short(get.response(run, c)) : term("no_peak");
    const caption = [
      make("b", {}, samples[i]),
      mixed && make("b", {}, names[i]),
      hint({ edited: "✎ ", doubt: "? " }[state], response),
    ];
    const properties = { ...propertiesOf(run, c), title: `${batch.file[run]} · ${compounds[i]}`, data: { run, c } };
    const figure = make("figure", properties, make("figcaption", {}, caption));
    figure.className += ` ${state}${mixed ? " named" : ""}`;
    watcher.observe(figure);
    return figure;
  });
  return make("div", { className: "thumbnails" }, figures);
}
