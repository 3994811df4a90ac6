// Dragging on the large plot: a border, the baseline or one of its ends, or across a whole peak.
import { $ } from "dom";
import { SIDES, baselineHeights, changeDraft, draft, draftBorders, isDrafted } from "draft";
import { extent } from "numbers";
import { chosen } from "state";
import { stretch } from "traces";

// A shorter drag is a click.
const LEAST_DRAG_PX = 5;

const askReason = () => $("reason").focus({ preventScroll: true });
const heights = () => baselineHeights(chosen.run, chosen.c);

// `begin` gets where a drag starts, and gives what to do at each point on the way and at the last.
function onDrag(element, chart, begin) {
  element.onpointerdown = (down) => {
    if (down.button) return;
    const { move, drop = askReason } = begin(chart.pointAt(down), down);
    let moved = false;
    element.setPointerCapture(down.pointerId);
    element.onpointermove = (event) => {
      moved ||= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) >= LEAST_DRAG_PX;
      if (moved) move(chart.pointAt(event));
    };
    element.onpointerup = element.onpointercancel = (event) => {
      element.onpointermove = null;
      if (moved) drop(chart.pointAt(event));
    };
  };
}

// `ends` says which of the baseline's two ends follow the pointer.
const liftBaseline =
  (ends) =>
  ([, from]) => {
    const before = heights();
    return {
      move: ([, y]) =>
        changeDraft(
          { baseline: "drawn" },
          before.map((height, i) => height + ends[i] * (y - from)),
        ),
    };
  };

// Heights that were drawn for one peak do not suit another.
function drawAcross([start, end]) {
  const baseline = $("baseline").value === "drawn" ? "found" : $("baseline").value;
  changeDraft({ start: start.toFixed(3), end: end.toFixed(3), baseline });
}

export function attachHandles(chart, trace, zoom) {
  const [area, band] = ["draft", "selection"].map((kind) => chart.line([], { class: kind }));
  const handle = (id, kind) => [chart.line([], { class: `handle ${kind}` }), chart.line([], { id, class: "grip" })];
  const base = handle("baseline-handle", "level");
  const borders = SIDES.map((side) => handle(`${side}-border`, "upright"));
  const ends = SIDES.map((side) => chart.line([], { id: `baseline-${side}`, class: "knob" }));
  const place = (parts, points) => parts.forEach((part) => part.setAttribute("d", chart.pathOf(points)));

  Object.assign(draft, { trace, ground: extent(stretch(trace.points, chart.x).map(([, y]) => y))[0] });
  draft.show = () => {
    const span = draftBorders();
    const line = span[0] < span[1] ? heights().map((height, i) => [span[i], height]) : [];
    borders.forEach((parts, i) => place(parts, chart.upright(span[i])));
    ends.forEach((end, i) => place([end], line.length ? [line[i], line[i]] : []));
    place(base, line);
    place([area], isDrafted() && line.length ? [...stretch(trace.points, span), line[1], line[0]] : []);
  };
  draft.show();

  borders.forEach(([, grip], i) =>
    onDrag(grip, chart, () => ({ move: ([x]) => changeDraft({ [SIDES[i]]: x.toFixed(3) }) })),
  );
  onDrag(base[1], chart, liftBaseline([1, 1]));
  ends.forEach((end, i) => onDrag(end, chart, liftBaseline([1 - i, i])));
  onDrag(chart.surface, chart, ([from], { shiftKey }) => {
    if (!shiftKey) return { move: ([x]) => drawAcross(extent([from, x])) };
    return {
      move: ([x]) => place([band], [...chart.upright(from), ...chart.upright(x).reverse()]),
      drop: ([x]) => zoom(extent([from, x])),
    };
  });
}
