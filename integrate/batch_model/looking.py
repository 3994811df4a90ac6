"""Looks at a batch's examples with the models as they stand."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import median

import numpy as np

from integrate.batch_model.retention import offset_course
from integrate.batch_model.sightings import Example, Sighting, sightings
from integrate.compounds.expectation import Models, Query
from integrate.compounds.finder import Finder, draw_chosen
from integrate.compounds.findings import Findings
from integrate.compounds.locating import WITHIN_BATCH, Located, Reach
from integrate.peaks.shapes import lends_shape, tabulate

# A standard gives the batch its shape from this S/N.
_SHAPE_SNR = 300


@dataclass
class Look:
    """By compound: its clear peaks, and its model moved to where the batch is."""

    models: Models
    seen: dict[int, list[Sighting]] = field(default_factory=lambda: defaultdict(list))


def look_at(
    examples: Sequence[Example], queries: Sequence[Query], models: Models, *, first: bool, reach: Reach = WITHIN_BATCH
) -> Look:
    """A `first` look searches widely, and takes no shapes."""
    finder, look = Finder(queries, models), Look(dict(models))
    has_standards = any(example.run.kind == "standard" for example in examples)
    drifts, in_matrix = defaultdict(list), defaultdict(list)
    for number, example in enumerate(examples):
        if not models.keys() & example.run.signals.keys():
            continue
        located = finder.locate(example.run, reach=reach, wide=first)
        result, is_standard = draw_chosen(located), example.run.kind == "standard"
        for c, sighting in sightings(number, example, located, result).items():
            look.seen[c].append(sighting)
        proven = located.proven_drift.tolist()
        for c, drift, sure in zip(result.compound.tolist(), located.drift.tolist(), proven, strict=True):
            if is_standard or not has_standards:
                drifts[c].append(sure)
            else:
                in_matrix[c].append(drift - sure)
        if is_standard and not first:
            # The lowest standard that is clear enough is the least overloaded, and the examples come highest first.
            look.models |= {c: replace(models[c], shape=shape) for c, shape in _shapes(located, result).items()}
    # What all the standards have in common is no drift: it is where the batch is.
    for c, own in drifts.items():
        if usual := median(own):
            look.seen[c] = [one._replace(drift=one.drift - usual) for one in look.seen[c]]
            if models[c].certain or queries[c].standard:
                look.models[c] = replace(look.models[c], rt=models[c].rt + usual)
    # What moves every compound in most extracts is their matrix.
    for c, own in in_matrix.items():
        if len(own) > 1 and (usual := sorted(own, key=abs)[(len(own) - 1) // 2]):
            look.models[c] = replace(look.models[c], extract_course=offset_course(models[c].extract_course, usual))
    return look


def _shapes(located: Located, result: Findings) -> dict[int, tuple[float, ...]]:
    if not len(rows := np.flatnonzero(result.present & (result.peaks.height > _SHAPE_SNR * result.peaks.noise))):
        return {}
    rows = rows[lends_shape(located.found, rows, result.peaks[rows])]
    tables = tabulate(located.found, rows, result.peaks[rows]).round(4).tolist()
    return dict(zip(result.compound[rows].tolist(), map(tuple, tables), strict=True))
