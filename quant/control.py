"""Westgard's rules for a control chart."""

import numpy as np

from quant.peak_table import Floats, Mask, Texts


def broken_rules(z: Floats) -> Texts:
    """For each point, given in s.d. from the mean, the first rule that it completes; empty if it is in control."""

    def in_a_row(count: int, beyond: float) -> Mask:
        sides = (np.convolve(side * z > beyond, np.ones(count, dtype=int))[: len(z)] == count for side in (-1, 1))
        return np.asarray(np.logical_or(*sides))

    before = np.append(0, z[:-1])
    rules = {
        "1-3s": in_a_row(1, 3),
        "2-2s": in_a_row(2, 2),
        "R-4s": (np.minimum(z, before) < -2) & (np.maximum(z, before) > 2),
        "4-1s": in_a_row(4, 1),
        "10-x": in_a_row(10, 0),
    }
    return np.select(list(rules.values()), list(rules), "").astype(object)
