"""Borders that come from outside the peak: a person, the method, a window of isomers, or a label."""

from bisect import bisect

from integrate.detection import Profile, sampling_step
from integrate.measuring import baseline, highest_time, mean_over
from integrate.model import Bounds, Floats, Peak, Span, scalars
from integrate.picking import confirm


def bounds_between(time: Floats, signal: Floats, span: Span, width: float, found: Bounds | None) -> Bounds:
    """Given borders. The baseline that was `found` stays, unless the signal at a border lies under it."""
    start, end = max(span[0], time.item(0)), min(span[1], time.item(-1))
    step = sampling_step(scalars(time), bisect(scalars(time), start))
    near = max(step, width / 5)
    left, right = (start - near, start + step / 2), (end - step / 2, end + near)
    apex = min(max(highest_time(time, signal, (start, end), width / step), start), end)
    if found and start < found.end and end > found.start:
        origin, level, slope = baseline(time, signal, found)

        def held(edge: Span, anchor: Span) -> Span:
            at, mean = mean_over(time, signal, edge)
            return edge if mean < level + slope * (at - origin) else anchor

        # Only a border moved past its anchor can uncover lower ground.
        left = held(left, found.left) if start < min(found.left[0], found.start) else found.left
        right = held(right, found.right) if end > max(found.right[1], found.end) else found.right
        return Bounds(
            start,
            end,
            found.apex if start < found.apex < end else apex,
            found.width,
            min(left, right),
            max(left, right),
        )
    return Bounds(start, end, apex, width, left, right)


def sum_window(profile: Profile, window: Span, own: Bounds | None) -> Bounds | None:
    """All peaks that have their apex in a window, as one."""
    inside = (k for k, top in enumerate(profile.tops) if window[0] <= profile.t[top] <= window[1])
    peaks = [hit for k in inside if (hit := confirm(profile, k))]
    if not peaks:
        return None
    main = own or max(peaks, key=lambda hit: hit[1].height)[0]
    first, last = peaks[0][0], peaks[-1][0]
    doubts = tuple(doubt for doubt in first.doubts + last.doubts if doubt in ("cut_off", "spike"))
    return Bounds(
        first.start,
        last.end,
        main.apex,
        main.width,
        min(first.left, last.left),
        max(first.right, last.right),
        (),
        doubts,
    )


def follow_label(profile: Profile, own: Bounds, label: Peak) -> Bounds:
    """A weak peak takes its label's borders, which noise does not move, unless another peak is in the way."""
    lag = own.apex - label.apex
    start = max(label.start, label.apex - 1.5 * label.width, profile.t[0] - lag) + lag
    end = min(label.end, label.apex + 3 * label.width, profile.t[-1] - lag) + lag
    near = sum(start - label.width < profile.t[top] < end + label.width for top in profile.tops)
    return own._replace(start=start, end=end, width=label.width) if near == 1 and abs(lag) < label.width else own


def valley_height(time: Floats, signal: Floats, profile: Profile, bounds: Bounds) -> float | None:
    """The higher of the valleys between a peak and its neighbours, above the baseline; None without a neighbour."""
    origin, level, slope = baseline(time, signal, bounds)
    net = signal - (level + slope * (time - origin))
    apex = int(time.searchsorted(bounds.apex))
    tops = [
        int(time.searchsorted(profile.t[top])) for top in profile.tops if not bounds.start < profile.t[top] < bounds.end
    ]
    tops = [top for top in tops if net[top] > max(0.05 * net[apex], 10 * profile.noise)]
    sides = [net[max(before) : apex] for before in [[top for top in tops if top < apex]] if before]
    sides += [net[apex : min(after)] for after in [[top for top in tops if top > apex]] if after]
    return max((max(0.0, float(side.min())) for side in sides), default=None)
