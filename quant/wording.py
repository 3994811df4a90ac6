"""Results as the standard wants them written."""

import numpy as np

from quant.method import Method
from quant.peak_table import Floats, Mask, Texts
from quant.results import Results
from quant.rounding import decimals_of, round_result

_NO_RESULT = {"file": "unreadable", "excluded": "excluded", "not_acquired": "not acquired"}


def reported(results: Results, method: Method, scale: Floats) -> Texts:
    """`scale` turns each sample to a fat basis; a sample whose scale is NaN gets no texts."""
    style, flags = method.result, results.flags
    texts = np.full(results.value.shape, "ND", dtype=object)
    scale = scale[:, None]
    shown = results.computed & np.isfinite(scale)
    targets = np.arange(len(results.analytes)) < len(results.targets)
    number = shown & (results.detected | (~targets & np.isfinite(results.value)))
    bounded = shown & ~number & (results.limit > 0)
    decimals_from = _limit_for_decimals(results, method) * scale

    def write(where: Mask, form: str, values: Floats) -> None:
        pairs = zip((values * scale)[where].tolist(), decimals_from[where].tolist(), strict=True)
        texts[where] = [form.format(rounded(value, limit)) for value, limit in pairs]

    def rounded(value: float, limit: float) -> str:
        if isinstance(style.decimals, str):
            return round_result(
                value, significant=style.significant, decimals=decimals_of(limit) if limit > 0 else None
            )
        return round_result(value, significant=style.significant, decimals=style.decimals)

    write(number & ~results.saturated, "{}", results.value)
    write(number & results.saturated, ">{}", results.value)
    write(number & targets & flags["ion_ratio_qualified"], "{} (ion ratio failed)", results.value)
    # A bare ND stands for the method's limit, so a result with a higher one states it.
    write(
        bounded & (results.raised | (style.non_detect != "ND")),
        "{}L" if style.non_detect == "L" else "<{}",
        results.limit,
    )
    for flag, remark in (("empc", "EMPC"), ("not_identified", "not identified")):
        # Above the range a peak may read far too low, so it bounds nothing from above.
        write(bounded & flags[flag] & ~results.over_range, f"≤{{}} ({remark})", results.limit)
        write(bounded & flags[flag] & results.over_range, f">{{}} ({remark})", results.limit)
    texts[~results.computed] = "not computed"
    for flag, text in _NO_RESULT.items():
        texts[~results.computed & targets & flags[flag]] = text
    texts[np.isnan(scale[:, 0])] = ""
    return texts


def _limit_for_decimals(results: Results, method: Method) -> Floats:
    """The method's limit, as it is printed or as it is scaled to the sample; the run's own where it has none."""
    limits = np.where(np.isnan(results.stated), results.lod, results.stated)
    for i, name in enumerate(results.analytes if method.result.decimals == "stated_lod" else ()):
        if (
            (spec := method.compounds.get(name))
            and (stated := spec.lod or spec.loq)
            and method.result.limit_sizes
            and not spec.limit_unit
        ):
            limits[:, i] = stated[0]
    return limits


def flag_texts(results: Results) -> Texts:
    texts = np.full(results.value.shape, "", dtype=object)
    for flag, where in sorted(results.flags.items()):
        texts[where] = [f"{text};{flag}" if text else flag for text in texts[where]]
    return texts
