"""Models, weightings, intercepts and limits: a result says only what its curve supports."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pipeline import load_method
from pipeline.methods.builtin import builtin_names
from quant import fit_curve
from quant.plausibility import unlikely_limits
from tests.peak_tables import AreaTable, extending, listed

LEVELS = (1, 2, 5, 10, 20, 50, 100, 200)


def calibrated(table, response, levels=LEVELS, **run):
    return table.calibrate(**{f"CS{i}": {"area": {"A": response(x)}, **run} for i, x in enumerate(levels, 1)})


def test_the_further_models_against_worked_numbers():
    x, y = [1, 2, 4], [12, 20, 36]
    # Σxy / Σx² = 196 / 21; with 1/x, Σy / Σx = 68 / 7.
    assert [fit_curve(x, y, model="origin", weight=weight).slope for weight in ("none", "1/x")] == approx(
        [196 / 21, 68 / 7]
    )
    curve = fit_curve([1, 4, 16], [3, 6, 12], model="log_log")
    assert (curve.slope, curve.power, curve.amount(9)) == approx((3, 0.5, 9))
    # RRFs 12, 10 and 9 about their mean of 31/3: the RSE of a mean RRF is its RSD.
    assert fit_curve(x, y, model="mean_rrf").rse == approx(100 * np.sqrt(7 / 3) / (31 / 3))


@pytest.mark.parametrize(
    ("model", "response", "area"),
    [("log_log", lambda x: 1000 * x**0.8, 1000 * 30**0.8), ("origin", lambda x: 1000 * x, 30_000)],
)
def test_a_batch_is_read_from_them_and_narrowed_on_them(tmp_path, model, response, area):
    table = calibrated(listed(tmp_path, f'calibration.model = "{model}"'), lambda x: response(min(x, 110)))
    found = table.run("S", area={"A": area}).evaluate()
    assert (found.result("S", "A")["value"], found.calibration.loc["A", "range_high"]) == (approx(30), 100)


def test_one_point_holds_up_to_twice_its_level(tmp_path):
    table = listed(tmp_path, 'calibration.model = "one_point"', levels=[10]).calibrate()
    found = table.run("S", area={"A": 15_000}).run("high", area={"A": 25_000}).evaluate()
    assert (found.result("S", "A")["value"], found.flags("A", "S", "high")) == (approx(15), ["", "range"])


def test_a_compound_on_anothers_curve_shares_its_failures(tmp_path):
    table = listed(tmp_path, 'compounds.B = { curve_of = "A", response_factor = 0.5 }').calibrate()
    found = table.run("S", area={"B": 4000}).evaluate()
    assert (found.result("S", "B")["value"], found.flags("B", "S")) == (approx(8), [""])
    assert table.run("QC", "check", "CS4", area={"A": 5000}).evaluate().flags("B", "S") == ["calibration_check"]


def test_area_ratios_need_no_curve(tmp_path):
    method = 'calibration.model = "area_ratio"\ncompounds.A.reference = "IS"\ncompounds.IS.role = "standard"'
    result = (
        extending(tmp_path, "shared/general", method).run("S", area={"A": 3000, "IS": 2000}).evaluate().result("S", "A")
    )
    assert (result["value"], result["area_ratio"], result["unit"], result["flags"]) == (1.5, 1.5, "area ratio", "")


@pytest.mark.parametrize(
    ("rule", "status"),
    [
        ("rse = { high = 2 }", "fail"),
        ("rse = { high = 20 }", "pass"),
        ("rrf = { low = 950 }", "fail"),
        ("rrf = { low = 850 }", "pass"),
    ],
)
def test_relative_standard_error_and_least_rrf(tmp_path, rule, status):
    table = calibrated(listed(tmp_path, f"checks.calibration_{rule}"), lambda x: x * (900 if x == 10 else 1000))
    assert table.evaluate().check(rule=f"calibration_{rule[:3]}")["status"] == status


def test_another_weighting_is_preferred_to_a_lost_level_unless_the_lab_has_fixed_it(tmp_path):
    def bent(x):
        return 1000 * x * (1 - x / 1000)

    free, fixed = (
        calibrated(listed(tmp_path, text), bent).evaluate().calibration.loc["A"]
        for text in ("", 'calibration.weight = "1/x"')
    )
    assert (free["weight"], free["points"]) == ("1/x2", 8)
    assert (fixed["weight"], fixed["points"] < 8) == ("1/x", True)


def test_standards_that_hold_the_compound_are_noticed_and_can_be_corrected_for(tmp_path):
    def read(text):
        table = calibrated(listed(tmp_path, text), lambda x: 1000 * (x + 15))
        found = (
            table.run("low", area={"A": 10_000})
            .run("high", area={"A": 40_000})
            .run("QC", "check", "CS4", area={"A": 25_000})
            .evaluate()
        )
        assert not found.checks(status="fail")
        return [found.result(name, "A")["value"] for name in ("low", "high")], found.flags("A", "low", "high")

    values, flags = read("")
    assert (values, all("large_intercept" in own for own in flags)) == (approx([10, 25]), True)
    assert read("calibration.endogenous = true") == (approx([10, 40]), ["below_range", ""])  # The lowest is 16.


def test_a_limit_lies_above_what_no_peak_reads_as(tmp_path):
    levels = (100, 200, 300, 400, 500)
    result = (
        calibrated(listed(tmp_path, levels=levels), lambda x: 1000 * (x - 80), levels)
        .run("S")
        .evaluate()
        .result("S", "A")
    )
    assert (result["lod"], result["flags"]) == (approx(80, rel=0.01), "large_intercept")


def test_limits_from_the_batchs_blanks_or_curve(tmp_path):
    table = listed(tmp_path, 'result.lod_from = "blanks"').calibrate().run("S", area={"A": 9000})
    for i, area in enumerate((80, 90, 100, 110, 120)):
        table.run(f"B{i}", "blank", area={"A": area})
    assert table.evaluate().result("S", "A")["lod"] == approx(0.1 + 3 * 0.0158114)
    # Residuals of ±100 about y = 1000 x, so s(y/x) = 200 / √2.
    levels, table = (1, 2, 3, 4), listed(tmp_path, 'result.lod_from = "curve"', levels=(1, 2, 3, 4))
    calibrated(table, lambda x: 1000 * x + (100 if x in (1, 4) else -100), levels)
    assert table.run("S").evaluate().result("S", "A")["lod"] == approx(0.3 * np.sqrt(2))


def test_carry_over_is_not_subtracted_but_a_reagents_share_is():
    def rice(blank):
        table = AreaTable("gbt43968-as").calibrate().run("B", "blank", area=blank)
        return table.run("S", area={"As(V)": 10_000}).evaluate().result("S", "As(V)")

    carried, reagent = rice(dict.fromkeys(("As(III)", "DMA", "MMA", "As(V)"), 3000)), rice({"As(V)": 3000})
    assert (carried["value"], "blank" in carried["flags"]) == (approx(0.2), True)
    assert (reagent["value"], reagent["flags"]) == (approx(0.14), "")


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    texts = ("", "compounds.A.lod = 0.4", "result.subtract_blank = true", 'calibration.model = "quadratic"')
    return [listed(tmp_path_factory.mktemp("method"), text).method for text in texts]


@given(
    which=st.integers(0, 3),
    intercept=st.floats(-0.9, 20),
    noise=st.floats(0.01, 20),
    blank=st.sampled_from([0, 0, 300, 3000]),
    areas=st.lists(st.floats(0, 4).map(lambda power: 10**power), min_size=6, max_size=6),
)
def test_no_number_is_under_its_lod_and_no_clear_peak_is_a_silent_non_detect(
    tables, which, intercept, noise, blank, areas
):
    table = AreaTable("hj1334")
    table.method, table.sizes, table.levels = tables[which], {}, [f"CS{i}" for i in range(1, 9)]
    cells = {"noise": np.array([[noise]])}
    calibrated(table, lambda x: 1000 * (x + intercept), cells=cells)
    for i, area in enumerate(areas):
        table.run(f"S{i}", area={"A": area}, cells=cells)
    found = table.run("B", "blank", area={"A": blank}, cells=cells).evaluate()
    for i, area in enumerate(areas):
        result = found.result(f"S{i}", "A")
        if result["detected"]:
            assert result["value"] >= result["lod"]
        elif area / 5 / noise >= 20 and set(result["flags"].split(";")) <= {"", "below_lod"}:
            assert which == 1 and area / 1000 - min(intercept, 0) < 0.4


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ('retention = { mode = "rrt", low = -0.06, high = 0.06 }', "limits the value itself"),
        ('retention = { mode = "relative", low = 0.94, high = 1.06 }', "a perfect run"),
        ("spike = { low = -30, high = 30 }", "a perfect run"),
        ("calibration_check = { low = -0.2, high = 0.2 }", "another unit"),
        ("calibration_r = { low = 99.5 }", "a perfect run"),
    ],
)
def test_limits_that_cannot_suit_their_mode_are_noticed(tmp_path, rule, said):
    (notice,) = unlikely_limits(listed(tmp_path, f"checks.{rule}").method)
    assert said in notice
    assert not [name for name in builtin_names() if unlikely_limits(load_method(name))]
