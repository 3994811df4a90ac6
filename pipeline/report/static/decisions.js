// How a peak was chosen and drawn. An output of format 1 or 2 has kept none of it.
import { batch, get, t, term } from "data";
import { show } from "numbers";

const minutes = (seconds) => (seconds / 60).toFixed(3);

function decided(name, ...at) {
  const meaning = batch.decisions[name][get[name](...at) - 1];
  return meaning && term(`${name}:${meaning}`);
}

function candidateStep(run, c, i) {
  const [fate, score] = [
    decided("candidate_fate", run, c, i),
    show(Math.round(10 * get.candidate_score(run, c, i)) / 10),
  ];
  const [time, height] = [minutes(get.candidate_rt(run, c, i)), show(get.candidate_height(run, c, i), 2)];
  return fate && [t("Candidate {}", i + 1), `${t("{} min, height about {}, score {}", time, height, score)}: ${fate}`];
}

function rangeStep(run, c, title, area, end) {
  const change = Math.round(100 * (area / get.area(run, c) - 1));
  const cause = term(`range:${batch.doubts[get.range_cause(run, c, end)]}`);
  return area >= 0 && [title, `${show(area, 4)} (${change > 0 ? "+" : ""}${change} %): ${cause}`];
}

// Pairs of a name and what was decided.
export function decisionSteps(run, c) {
  if (!get.candidate_fate) return [];
  const drawn = !get.fitted(run, c) && decided("baseline_kind", run, c);
  const verdict = decided("fit_verdict", run, c);
  return [
    ...[0, 1, 2].map((i) => candidateStep(run, c, i)),
    drawn && [t("Start"), `${minutes(get.start(run, c))} min: ${decided("border_reason", run, c, 0)}`],
    drawn && [t("End"), `${minutes(get.end(run, c))} min: ${decided("border_reason", run, c, 1)}`],
    drawn && [t("Baseline"), drawn],
    verdict && [t("Fit"), verdict],
    rangeStep(run, c, t("Least area"), get.area_low(run, c), 0),
    rangeStep(run, c, t("Most area"), get.area_high(run, c), 1),
  ].filter(Boolean);
}
