"""Profile spectra as centroids. A tolerance is for a peak's centre: laid over its points, it would cut the peak."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pipeline.readers.model import Floats, Scans

# Points belong to different peaks if they are further apart than any profile is sampled, or than their neighbours are.
_MAX_STEP_DA, _MAX_STEP_RATIO = 0.26, 3
# A valley parts two peaks only if it is this far below the lower top; a lesser dip is noise.
_VALLEY_SHARE = 0.8


def centroided(scans: Scans) -> Scans:
    """Each peak as one point: the sum of its intensities, at the weighted centre of its upper half."""
    order = np.lexsort((scans.mz, scans.scan))
    scan, mz, intensity = scans.scan[order], scans.mz[order], scans.intensity[order]
    if not len(mz):
        return replace(scans, profile=False)
    starts = _peak_starts(scan, mz, intensity)
    top = np.repeat(np.maximum.reduceat(intensity, starts), np.diff(starts, append=len(mz)))
    # The least weight gives a peak of zeros a place too.
    weight = np.where(intensity >= top / 2, np.fmax(intensity, 0), 0) + 1e-100
    centres = np.add.reduceat(weight * mz, starts) / np.add.reduceat(weight, starts)
    return replace(scans, scan=scan[starts], mz=centres, intensity=np.add.reduceat(intensity, starts), profile=False)


def _peak_starts(scan: NDArray[np.int64], mz: Floats, intensity: Floats) -> NDArray[np.intp]:
    step = np.where(np.diff(scan, prepend=-1) == 0, np.diff(mz, prepend=0), np.inf)
    gap = (step > _MAX_STEP_DA) | (step > _MAX_STEP_RATIO * np.minimum(np.roll(step, 1), np.roll(step, -1)))
    valley = (intensity < np.roll(intensity, 1)) & (intensity <= np.roll(intensity, -1)) & ~np.roll(gap, -1)
    starts = np.flatnonzero(gap | valley)
    tops = np.maximum.reduceat(intensity, starts)
    deep = intensity[starts] <= _VALLEY_SHARE * np.minimum(tops, np.roll(tops, 1))
    return starts[gap[starts] | deep]
