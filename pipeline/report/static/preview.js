// Shows what a lesson would do, before it is applied.
import { inquire } from "actions";
import { t, term } from "data";
import { ask } from "dialogs";
import { heading, make, row, table } from "dom";
import { show } from "numbers";
import { live } from "server";

const MOST_SHOWN = 200;
const signed = (percent) => (percent === null ? "" : `${percent > 0 ? "+" : ""}${percent.toFixed(1)} %`);
const change = ([before, after]) => `${show(before)} → ${show(after)}`;

// Whether the lesson is to be applied. The saved report cannot compute one, and only collects it.
export async function agreesTo(lesson) {
  if (!live) return true;
  const found = await inquire("/preview", { edits: [lesson] });
  if (!found) return false;
  const { results, curves, failed } = found;
  const [lost, gained] = [-1, 1].map((way) => results.filter(({ flip }) => flip === way).length);
  const moves = results.slice(0, MOST_SHOWN).map((one) => {
    const cells = [one.sample, one.compound, `${one.before} → ${one.after}`, signed(one.percent)];
    return row(cells, { className: one.flip ? "fail" : "" });
  });
  const slopes = curves.map((one) => [one.compound, signed(one.percent), change(one.r), change(one.points)]);
  const content = [
    make("p", {}, t("Reported results that would change: {}.", results.length)),
    lost + gained > 0 &&
      make(
        "p",
        { className: "fail" },
        t("Detections that would become non-detects: {}. The other way: {}.", lost, gained),
      ),
    failed[0] !== failed[1] && make("p", {}, t("Failed checks: {} → {}.", ...failed)),
    slopes.length > 0 && [heading(t("Curve")), table(["compound", "slope", "r", "points"].map(term), slopes)],
    !slopes.length && make("p", {}, t("No curve would change by over 0.5 %.")),
    moves.length > 0 && [heading(t("Results")), make("div", { className: "scroll" }, table(null, moves))],
  ];
  return Boolean(await ask(t("What this lesson would do"), { content, confirm: t("Apply to all runs") }));
}
