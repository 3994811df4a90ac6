"""Evaluates a batch with the models and weightings that were chosen by hand."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pipeline.store.edits import Edit
from quant.evaluation import evaluate
from quant.method import Method

if TYPE_CHECKING:
    import xarray as xr


def evaluate_edited(peaks: xr.Dataset, method: Method, edits: list[Edit]) -> xr.Dataset:
    """The method itself stays as the lab wrote it, so that a choice can be undone."""
    chosen = {edit.compound: edit for edit in edits if edit.action == "calibration" and edit.compound in method.names}
    if not chosen:
        return evaluate(peaks, method)
    compounds = dict(method.compounds)
    for name, edit in chosen.items():
        choice = {"model": edit.model, "fallback": None} if edit.model else {}
        choice |= {"weight": edit.weight} if edit.weight else {}
        calibration = method.calibration_of(name).model_copy(update=choice)
        compounds[name] = compounds[name].model_copy(update={"calibration": calibration})
    # Results are flagged as after an edit of a standard, but no standard's peak is shown as edited.
    marked = peaks["edit"].copy()
    marked.values[np.ix_(peaks["type"].values == "calibration", np.isin(method.names, list(chosen)))] = 1
    results = evaluate(peaks.assign(edit=marked), method.model_copy(update={"compounds": compounds}))
    return results.assign(edit=peaks["edit"])
