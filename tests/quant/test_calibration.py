import csv

import numpy as np
import pytest
from pytest import approx

from quant import fit_curve, round_result, validation

X, Y = np.array([1, 2, 5, 10, 20, 50.0]), np.array([1.3, 2.1, 5.6, 9.7, 19.1, 44])


@pytest.mark.parametrize(("weight", "power"), [("none", 0), ("1/x", 1), ("1/x2", 2)])
@pytest.mark.parametrize(("model", "degree"), [("linear", 1), ("quadratic", 2)])
def test_curves_equal_numpy_polyfit(model, degree, weight, power):
    curve, expected = fit_curve(X, Y, model=model, weight=weight), np.polyfit(X, Y, degree, w=X ** (-power / 2))
    assert [curve.quadratic, curve.slope, curve.intercept][2 - degree :] == approx(expected)
    assert curve.amount(np.polyval(expected, [0.5, 30, 60])) == approx([0.5, 30, 60])


def test_r_of_a_line_is_pearsons():
    assert fit_curve(X, Y, weight="none").r == approx(np.corrcoef(X, Y)[0, 1])


def test_a_response_that_the_curve_never_reaches_has_no_amount():
    assert np.isnan(fit_curve(X, 10 * X - 0.05 * X**2, model="quadratic").amount(501))


@pytest.mark.parametrize(("x", "y"), [([1, 1], [1, 2]), ([0, 1], [0, 1]), ([1, 2, 3], [3, 2, 1])])
def test_no_curve_from_one_level_or_a_falling_response(x, y):
    with pytest.raises(ValueError, match="level"):
        fit_curve(x, y)


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_masshunter_concentrations(shared):
    with (shared / "real/masshunter-calibration/Dataset4_IntegrationResults_MassHunter.csv").open(
        encoding="utf-8-sig"
    ) as file:
        titles, _, *runs = csv.reader(file)
    compared = 0
    for at in (i for i, title in enumerate(titles) if title.endswith("Results") and "ISTD" not in title):
        area, found, accuracy, standard = (
            np.array([float(run[at + k] or "nan") for run in runs]) for k in (1, 4, 5, 7)
        )
        levels = np.array([run[4] == "Cal" for run in runs]) & (accuracy > 0)
        ours = fit_curve((100 * found / accuracy)[levels], (area / standard)[levels], model="quadratic").amount(
            area / standard
        )
        # The nominal levels come from accuracies with one decimal, which blurs the intercept: far under the lowest
        # level, that is more than 0.5 %.
        clear = found >= (100 * found / accuracy)[levels].min() / 4
        assert ours[clear] == approx(found[clear], rel=0.005), titles[at]
        assert ours[found > 0] == approx(found[found > 0], rel=0.005, abs=0.0025), titles[at]
        compared += clear.sum()
    assert compared > 250


@pytest.mark.parametrize(
    ("value", "how", "text"),
    [
        (1.050, {"decimals": 1}, "1.0"),
        (0.35, {"decimals": 1}, "0.4"),
        (10.5002, {"decimals": 0}, "11"),
        (15.4546, {"decimals": 0}, "15"),
        (-0.0365, {"significant": 2}, "-0.036"),
        (9.996, {"significant": 3}, "10.0"),
        (99.96, {"significant": 3, "decimals": 1}, "100"),
        (12345, {"significant": 3}, "12300"),
        (-0.01, {"decimals": 1}, "0.0"),
        (0.04, {"significant": 3, "decimals": 1}, "0.0"),
    ],
)
def test_rounding_is_decimal_and_half_to_even(value, how, text):
    assert round_result(value, **how) == text


SEVEN = [5, 5.1, 4.9, 5.2, 4.8, 5.3, 4.7]  # s = 0.21602


def test_mdl():
    assert validation.detection_limit(SEVEN) == approx(
        {"mdl": 3.143 * 0.21602, "lower_limit": 4 * 3.143 * 0.21602}, rel=2e-4
    )
    with pytest.raises(ValueError, match="at least 7"):
        validation.detection_limit(SEVEN[:6])


def test_limits_from_blanks_line_and_snr():
    assert validation.limits_from_blanks([0.1, 0.3] * 5) == approx(
        {"lod_blank": 0.51623, "loq_blank": 1.25409}, rel=1e-4
    )  # s = √(0.1/9)
    # Slope 2, residuals ±0.1: s(y/x) = √(0.04 / 2).
    assert validation.limits_from_line([1, 2, 3, 4], [2.1, 3.9, 5.9, 8.1]) == approx(
        {"lod_line": 0.21213, "loq_line": 0.63640}, rel=1e-4
    )
    assert validation.limits_from_snr([0.5], [25]) == approx({"lod_snr": 0.06, "loq_snr": 0.2})


def test_between_labs():
    # Sr² = 1; the means 10, 12, 14 have a variance of 4, so SL² = 4 − 1/3.
    found = validation.between_labs([[9, 10, 11], [11, 12, 13], [13, 14, 15]])
    assert [found[key] for key in ("between_lab_rsd_pct", "repeatability_r", "reproducibility_R")] == approx(
        [16.6667, 2.8, 6.04869], rel=1e-5
    )


def test_trueness_and_uncertainty():
    assert validation.trueness(SEVEN, 5.2)["relative_error_pct"] == approx(-3.846154)
    # 0.046667 + 0.04 + 0.006667 + 0.01 = 0.103333
    assert validation.uncertainty(SEVEN, 5.2, true_uncertainty=0.1)["expanded_uncertainty"] == approx(0.64291, rel=1e-5)
