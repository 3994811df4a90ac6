"""Each compound's curve in each calibration series, and standard additions."""

from dataclasses import dataclass, field

import numpy as np

from quant.batch import FIRM_SNR, Batch, mean_or_nan
from quant.calibration import POWERS, Curve, fit_curve
from quant.equations import relative_error
from quant.method import SAMPLE_TYPES, Calibration
from quant.narrowing import CurvePoints, best_range, out_of_the_noise, still_rising, trim_unsound
from quant.order import Indices
from quant.peak_table import Floats, Mask
from quant.rules import within

NOT_ACQUIRED = "not acquired"
# A label has one level throughout, so only its response factor can be known.
_ONE_LEVEL = Calibration(model="mean_rrf")
_WEIGHTED = ("linear", "quadratic", "origin")


@dataclass
class Fits:
    """The masks are over (run, compound), and mark standards."""

    used: Mask  # In its series' curve.
    dropped: Mask  # Outside its compound's range.
    proved: Mask  # Used, sound, and back-calculated within the limit.
    # By (one of `Series.curves`, compound). `reasons` say why there is no curve.
    curves: dict[tuple[int, int], Curve] = field(default_factory=dict)
    reasons: dict[tuple[int, int], str] = field(default_factory=dict)
    range_notes: dict[tuple[int, int], str] = field(default_factory=dict)
    # By (run, compound).
    additions: dict[tuple[int, int], Curve | None] = field(default_factory=dict)

    def grid(self, batch: Batch, key: str) -> Floats:
        """One number of every curve, over (series or bracket, compound)."""
        values = np.full((len(batch.series.curves), len(batch.names)), np.nan)
        for at, curve in self.curves.items():
            values[at] = getattr(curve, key)
        return values

    def in_force(self, batch: Batch, key: str) -> Floats:
        """One number of the curve that each peak is read from."""
        return self.grid(batch, key)[batch.series.in_force]


def calibrate(batch: Batch, identified: Mask) -> Fits:
    fits = Fits(*np.zeros((3, *batch.present.shape), dtype=bool))
    calibrated = [c for c, spec in enumerate(batch.specs) if spec.role in ("target", "surrogate") or spec.reference]
    calibrated = [c for c in calibrated if not (batch.specs[c].curve_of or batch.by_area_ratio[c])]
    sound = identified & ~batch.with_reference(batch.peaks.clipped) & np.isfinite(batch.response_ratio)
    for number, parts in enumerate(batch.series.curves):
        standards = batch.of_type("calibration") & np.isin(batch.series.member, parts)
        for c in calibrated if batch.of_type("calibration").any() else ():
            if len(parts) > 1:
                _fit_bracket(batch, fits, (number, c), standards)
            elif (number == 0 and not batch.peaks.home[batch.of_type("calibration"), c].any()) or batch.peaks.home[
                standards, c
            ].any():
                _fit_series(batch, fits, (number, c), standards, sound[:, c])
        for c in batch.targets:
            factor, donor = batch.specs[c].response_factor, batch.curve_donor[c]
            if batch.by_area_ratio[c]:
                fits.curves[number, c] = Curve("area_ratio", "none", 0, factor, 0, np.nan, np.nan, 0, 0, np.inf)
            elif donor != c and (number, donor) in fits.curves:
                fits.curves[number, c] = fits.curves[number, donor].scaled(factor)
    added = batch.of_type("addition")
    for run in batch.runs(*SAMPLE_TYPES) if added.any() else ():
        if (own := added & (batch.peaks.parent == batch.samples[run])).any():
            for c in batch.targets:
                if batch.measured[run, c]:
                    fits.additions[run, c] = _fit_addition(batch, run, c, own)
    return fits


def _points(batch: Batch, runs: Mask, c: int, sound: Mask) -> CurvePoints:
    """No peak in the zero standard is a response of zero; at any other level it is a missing point."""
    x = batch.nominal_ratio[runs, c]
    y = np.where((x == 0) & ~batch.present[runs, c], 0, batch.response_ratio[runs, c])
    return CurvePoints(x, y, sound[runs], batch.snr[runs, c] < FIRM_SNR)


def _fit_series(batch: Batch, fits: Fits, at: tuple[int, int], standards: Mask, sound: Mask) -> None:
    c, name = at[1], batch.names[at[1]]
    runs = standards & batch.measured[:, c] & np.isfinite(batch.nominal_ratio[:, c])
    points = _points(batch, runs, c, sound)
    try:
        curve, kept = _fit_in_range(
            batch, c, points, np.isin(batch.peaks.level[runs], batch.method.calibration_of(name).keep)
        )
    except ValueError as error:
        if not batch.peaks.acquired[standards, c].any():
            fits.reasons[at] = NOT_ACQUIRED
        else:
            stated = np.isfinite(batch.nominal[standards, c]).any()
            fits.reasons[at] = str(error) if stated else "it has no calibration levels"
        return
    fitted = kept & np.isfinite(points.y)
    fits.curves[at], fits.dropped[runs, c] = curve, ~kept
    fits.used[runs, c] = fitted & ((points.x > 0) | (curve.points == fitted.sum()))
    fits.proved[runs, c] = fitted & _good(batch, name, points, curve)
    if not kept.all():
        fits.range_notes[at] = _range_note(batch, np.flatnonzero(runs), c, points, kept)


def _good(batch: Batch, name: str, points: CurvePoints, curve: Curve) -> Mask:
    errors = relative_error(curve.amount(points.y), points.x)
    return (points.x > 0) & points.sound & within(batch.method.rule("calibration_accuracy", name), errors)


def _fit_in_range(batch: Batch, c: int, points: CurvePoints, forced: Mask) -> tuple[Curve, Mask]:
    """The curve, and the points in its range. The `forced` points are among them, whatever they read."""
    method, name = batch.method, batch.names[c]
    choice, kept = method.calibration_of(name), np.ones_like(points.sound)
    if len(set(points.x)) == 1 and (not batch.is_target[c] or _is_constant(batch, c)):
        return _fit_choice(
            batch, name, points, kept, Calibration(model="one_point") if batch.is_target[c] else _ONE_LEVEL
        ), kept
    if not (batch.is_target[c] and method.may_narrow(name)):
        return _fit_choice(batch, name, points, kept, choice), kept
    rule = method.rule("calibration_levels", name)
    zero = bool((points.x == 0).any()) and choice.model in ("linear", "quadratic")
    least = int(np.ceil(rule.low or 0)) - zero if rule else 0
    points = out_of_the_noise(still_rising(points), least)
    sound = _with_forced(points, trim_unsound(points, least), forced)
    first = _fit_choice(batch, name, points, sound, choice)
    others = [
        weight
        for weight in POWERS
        if choice.reweight and POWERS[weight] > POWERS[first.weight] and first.model in _WEIGHTED
    ]
    best = None
    for weight in (first.weight, *others):
        own = choice.model_copy(update={"model": first.model, "weight": weight, "fallback": None})
        curve, kept = first if weight == first.weight else _fit_choice(batch, name, points, sound, own), sound
        if not _good(batch, name, points, curve)[sound & (points.x > 0)].all():
            narrower = best_range(points, curve, method.rule("calibration_accuracy", name), least)
            kept = sound if narrower is None else _with_forced(points, narrower, forced)
            curve = _fit_choice(batch, name, points, kept, own)
        good = _good(batch, name, points, curve)[kept & (points.x > 0)]
        # A steeper weighting is taken only if it keeps more levels or mends one, fails none, and is acceptable.
        merit = (bool(good.all()), len(good))
        if best is None or (
            merit[0] and merit > best[0] and merit[1] >= best[0][1] and _acceptable(batch, name, curve)
        ):
            best = merit, curve, kept
        if best[0] == (True, (sound & (points.x > 0)).sum()):
            break
    assert best
    return best[1], best[2]


def _with_forced(points: CurvePoints, kept: Mask, forced: Mask) -> Mask:
    levels = points.x[(kept | forced) & (points.x > 0)]
    return points.between(levels.min(), levels.max()) if forced.any() else kept


def _is_constant(batch: Batch, c: int) -> bool:
    """Whether a target has one level in a series of several, as a surrogate has that was listed as a target."""
    levels = batch.peaks.level[batch.calibrants[:, c] & (batch.nominal[:, c] > 0)]
    return len(set(levels.tolist())) > 2


def _fit_choice(batch: Batch, name: str, points: CurvePoints, kept: Mask, choice: Calibration) -> Curve:
    """The method's model, or its fallback where only that is acceptable."""
    x, y = (values[kept & np.isfinite(points.y)] for values in (points.x, points.y))
    curve = fit_curve(x, y, model=choice.model, weight=choice.weight)
    if choice.fallback and not _acceptable(batch, name, curve):
        other = fit_curve(x, y, model=choice.fallback, weight=choice.weight)
        return other if _acceptable(batch, name, other) else curve
    return curve


def criterion(curve: Curve) -> tuple[str, float]:
    """The rule that a curve is accepted on, and its value."""
    return ("calibration_rsd", curve.rsd) if curve.model in ("mean_rrf", "one_point") else ("calibration_r", curve.r)


def _acceptable(batch: Batch, name: str, curve: Curve) -> bool:
    key, value = criterion(curve)
    figures = {key: value, "calibration_rse": curve.rse}
    return all(not np.isfinite(value) or within(batch.method.rule(key, name), value) for key, value in figures.items())


def _range_note(batch: Batch, runs: Indices, c: int, points: CurvePoints, kept: Mask) -> str:
    reasons: dict[str, dict[str, None]] = {}
    for i in sorted(np.flatnonzero(~kept), key=lambda i: points.x[i]):
        if not np.isfinite(points.y[i]):
            why = "left out, with no peak"
        elif batch.peaks.clipped[runs[i], c]:
            why = "left out, saturated"
        elif points.weak[i]:
            why = "left out, near the noise"
        else:
            why = "left out, off the curve" if points.sound[i] else "left out, not identified"
        reasons.setdefault(why, {})[batch.peaks.level[runs[i]]] = None
    inside = batch.nominal[runs[kept & (points.x > 0)], c]
    parts = (f"{why}: {' | '.join(levels)}" for why, levels in reasons.items())
    return "; ".join([f"the range is narrowed to {inside.min():g} … {inside.max():g}", *parts])


def _fit_bracket(batch: Batch, fits: Fits, at: tuple[int, int], standards: Mask) -> None:
    """One curve through the points of both series, over the range that they share."""
    number, c = at
    sides = [fits.curves[series, c] for series in batch.series.curves[number] if (series, c) in fits.curves]
    if len(sides) < 2:
        return
    runs = standards & fits.used[:, c]
    points = _points(batch, runs, c, fits.proved[:, c])
    shared = points.between(max(side.bottom for side in sides), min(side.top for side in sides))
    choice = batch.method.calibration_of(batch.names[c]) if batch.is_target[c] else _ONE_LEVEL
    try:
        fits.curves[at] = _fit_choice(batch, batch.names[c], points, shared, choice)
    except ValueError as error:
        fits.reasons[at] = str(error)


def _fit_addition(batch: Batch, run: int, c: int, added: Mask) -> Curve | None:
    """The line through a sample and its additions (GB/T 43968 8.6.3)."""
    x, y = batch.nominal_ratio[:, c], batch.response_ratio[:, c]
    used = added & batch.measured[:, c] & np.isfinite(x) & np.isfinite(y)
    try:
        return fit_curve([0, *x[used]], [np.nan_to_num(y[run]), *y[used]], model="linear", weight="none")
    except ValueError:
        return None


def amount_ratios(batch: Batch, fits: Fits) -> tuple[Floats, Floats]:
    """Each peak's x, and the slope that it was read with."""
    amounts, slopes = np.full((2, *batch.present.shape), np.nan)
    for (number, c), curve in fits.curves.items():
        runs = batch.series.in_force == number
        amounts[runs, c] = curve.amount(batch.response_ratio[runs, c])
        slopes[runs, c] = curve.low_slope
    # A saturated peak that a bent curve never reaches is at least at the top of the range.
    beyond = batch.peaks.clipped & np.isnan(amounts) & np.isfinite(batch.response_ratio)
    amounts[beyond] = fits.in_force(batch, "top")[beyond]
    for c in {c for _, c in fits.additions}:
        # With no external curve, blanks are read with the additions' own slope.
        lines = [line.slope for (_, compound), line in fits.additions.items() if compound == c and line]
        blanks = batch.of_type("blank") & np.isnan(slopes[:, c])
        slopes[blanks, c] = mean_or_nan(np.array(lines))
        amounts[blanks, c] = batch.response_ratio[blanks, c] / slopes[blanks, c]
    for (run, c), line in fits.additions.items():
        slopes[run, c] = line.slope if line else np.nan
        amounts[run, c] = line.intercept / line.slope if line and batch.present[run, c] else np.nan
    return np.where(batch.measured, amounts, np.nan), slopes
