"""Evaluates a batch with the models, weightings and levels that were chosen by hand."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from pipeline.batch.planning.amendments import setting_edits
from pipeline.store.edits import CURVE_ACTIONS, Edit
from quant.evaluation import evaluate
from quant.method import Method

if TYPE_CHECKING:
    import xarray as xr


def evaluate_edited(peaks: xr.Dataset, method: Method, edits: list[Edit]) -> xr.Dataset:
    """The method itself stays as the lab wrote it, so that a choice can be undone."""
    choices: dict[str, dict[str, object]] = defaultdict(dict)
    for edit in (edit for edit in edits if edit.action in CURVE_ACTIONS):
        for name in (name for name in method.names if edit.compound in ("", name)):
            own = choices[name]
            own |= {"model": edit.model, "fallback": None} if edit.model else {}
            own |= {"weight": edit.weight, "reweight": False} if edit.weight else {}
            own |= {"keep": (*method.calibration_of(name).keep, *_kept(edits, name))}
    if not choices and not setting_edits(edits):
        return evaluate(peaks, method)
    compounds = dict(method.compounds)
    for name, choice in choices.items():
        calibration = method.calibration_of(name).model_copy(update=choice)
        compounds[name] = compounds[name].model_copy(update={"calibration": calibration})
    # Results are flagged as after an edit of a standard, but no standard's peak is shown as edited.
    marked = peaks["edit"].copy()
    marked.values[np.ix_(peaks["type"].values == "calibration", np.isin(method.names, list(choices)))] = 1
    for edit in setting_edits(edits):
        runs = (peaks["file"].values == edit.file) | (not edit.file)
        marked.values[
            np.ix_(runs & ~peaks["reused"].values.astype(bool), [edit.compound in ("", name) for name in method.names])
        ] = 1
    results = evaluate(peaks.assign(edit=marked), method.model_copy(update={"compounds": compounds}))
    return results.assign(edit=peaks["edit"])


def _kept(edits: list[Edit], compound: str) -> list[str]:
    return [edit.level for edit in edits if edit.action == "include_level" and edit.compound in ("", compound)]
