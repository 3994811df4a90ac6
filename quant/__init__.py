"""Chemistry only: peak tables in, results out."""

from quant.calibration import Curve, fit_curve
from quant.method import Method
from quant.rounding import round_result

__all__ = ["Curve", "Method", "fit_curve", "round_result"]
