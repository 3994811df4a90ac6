"""Measures a batch's example runs with the models as they stand, as an analyst would overlay them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import median

import numpy as np

from integrate import constants as const
from integrate.batch_model.retention import offset_course
from integrate.batch_model.sightings import Example, Sighting, sightings
from integrate.compounds.expectation import Models, Query
from integrate.compounds.finder import Finder, draw_chosen
from integrate.compounds.locating import Located
from integrate.compounds.run_peaks import RunPeaks
from integrate.peaks.shapes import lends_shape, tabulate


@dataclass
class Overlay:
    """By compound: its clear peaks, and its model moved to where the batch is."""

    models: Models
    seen: dict[int, list[Sighting]] = field(default_factory=lambda: defaultdict(list))


def overlay(
    examples: Sequence[Example], queries: Sequence[Query], models: Models, *, first: bool, moved: bool
) -> Overlay:
    """The `first` time, the search is wide and takes no shapes. `moved` says that the models are an earlier batch's."""
    finder, runs = Finder(queries, models), Overlay(dict(models))
    calibrated = any(example.calibrant for example in examples)
    drifts, in_matrix = defaultdict(list), defaultdict(list)
    for number, example in enumerate(examples):
        if not models.keys() & example.run.ions.keys():
            continue
        located = finder.locate(example.run, moved=moved, wide=first)
        result = draw_chosen(located)
        for c, sighting in sightings(number, example, located, result).items():
            runs.seen[c].append(sighting)
        proven = located.proven_drift.tolist()
        for c, drift, sure in zip(result.compound.tolist(), located.drift.tolist(), proven, strict=True):
            if example.calibrant or not calibrated:
                drifts[c].append(sure)
            elif example.run.kind != "standard":
                in_matrix[c].append(drift - sure)
        if example.calibrant and not first:
            _learn_from_calibrant(runs.models, located, result)
    # What all the calibration standards have in common is no drift: it is where the batch is.
    for c, own in drifts.items():
        if usual := median(own):
            runs.seen[c] = [one._replace(drift=one.drift - usual) for one in runs.seen[c]]
            if models[c].certain or queries[c].internal:
                runs.models[c] = replace(runs.models[c], rt=models[c].rt + usual)
    # What moves every compound in most extracts, from the first ones on, is their matrix and no creep.
    for c, own in in_matrix.items():
        if len(own) > 1 and (usual := min(_lower_median(own), _lower_median(own[:2]), key=abs)):
            runs.models[c] = replace(runs.models[c], extract_course=offset_course(models[c].extract_course, usual))
    return runs


def _lower_median(shifts: list[float]) -> float:
    return sorted(shifts, key=abs)[(len(shifts) - 1) // 2]


def _learn_from_calibrant(models: Models, located: Located, result: RunPeaks) -> None:
    """The lowest standard that is clear enough is the least overloaded, and the examples come highest first."""
    peaks = result.peaks
    for c, highest in zip(result.compound.tolist(), located.ions[0][0].highest.tolist(), strict=True):
        if not highest <= (models[c].reached or -np.inf):
            models[c] = replace(models[c], reached=highest)
    clear = result.present & ~result.doubts["clipped"] & (peaks.height > const.BATCH_SHAPE_SNR * peaks.noise)
    rows = np.flatnonzero(clear & ~result.ranges["cut_off"].any(axis=1))
    rows = rows[lends_shape(located.found, rows, peaks[rows])]
    tables = tabulate(located.found, rows, peaks[rows]).round(4).tolist()
    for c, table in zip(result.compound[rows].tolist(), tables, strict=True):
        models[c] = replace(models[c], shape=tuple(table))
