"""Signal only: arrays in, peaks out."""

from integrate.model import Peak, Settings
from integrate.single import find_peak, find_peaks

__all__ = ["Peak", "Settings", "find_peak", "find_peaks"]
