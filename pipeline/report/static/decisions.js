// How a peak was chosen and drawn. An output of format 1 or 2 has kept none of it.
import { batch, get, t, term } from "data";
import { show } from "numbers";

const minutes = (seconds) => (seconds / 60).toFixed(3);

function decided(name, ...at) {
  const meaning = batch.decisions[name][get[name](...at) - 1];
  return meaning && term(`${name}:${meaning}`);
}

function candidateStep(run, c, i) {
  const [fate, score] = [decided("candidate_fate", run, c, i), get.candidate_score(run, c, i).toFixed(1)];
  const [time, height] = [minutes(get.candidate_rt(run, c, i)), show(get.candidate_height(run, c, i), 3)];
  return fate && [t("Candidate {}", i + 1), `${t("{} min, height {}, score {}", time, height, score)}: ${fate}`];
}

function rangeStep(run, c) {
  const ends = [get.area_low, get.area_high].map(
    (area, end) => `${show(area(run, c), 4)} (${term(`range:${batch.doubts[get.range_cause(run, c, end)]}`)})`,
  );
  return [t("Defensible areas"), t("{} to {}", ...ends)];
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
    get.area_low(run, c) >= 0 && rangeStep(run, c),
  ].filter(Boolean);
}
