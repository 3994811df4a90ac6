"""Which calibration gives each result, and over which range."""

import numpy as np
import pytest
from pytest import approx

from data.synthetic.wide_range import write_wide_range
from pipeline import run_batch
from pipeline.text.csvfile import read_csv
from tests.peak_tables import RT, AreaTable, listed

LEVELS, LEAD = (1, 2, 5, 10, 20, 50, 100, 200), "tetraethyl lead"


def series(table, gain=1.0, *, levels=range(1, 9), **how):
    for i in levels:
        table.run(f"CS{i}", "calibration", f"CS{i}", area={"A": 1000 * gain * LEVELS[i - 1]}, **how)
    return table


def recalibrated(tmp_path, text="", gain=0.6):
    table = series(listed(tmp_path, text)).run("S1", area={"A": 30000})
    return series(table, gain).run("S2", area={"A": 30000 * gain})


def test_each_sample_is_read_from_the_series_in_force(tmp_path):
    table = series(listed(tmp_path)).run("S1", area={"A": 30000})
    found = series(table, 0.6, hours=24).run("S2", area={"A": 18000}, hours=25).evaluate()
    assert [found.result(name, "A")["value"] for name in ("S1", "S2")] == approx([30, 30])
    assert [found.result(name, "A")["series"] for name in ("S1", "S2")] == ["1", "2"]
    assert found.calibration["slope"].tolist() == approx([1000, 600])
    assert not found.checks(status="fail")


def test_series_can_be_pooled(tmp_path):
    found = recalibrated(tmp_path, 'calibration.series = "pooled"', 0.9).evaluate()
    assert found.result("S1", "A")["value"] == approx(30 / 0.95)


@pytest.mark.parametrize(("gain", "flags"), [(0.801, ""), (0.799, "calibration"), (1.199, ""), (1.201, "calibration")])
def test_the_two_series_of_a_bracket_must_agree(tmp_path, gain, flags):
    found = recalibrated(tmp_path, 'calibration.series = "bracket"', gain).evaluate()
    cell = found.result("S1", "A")
    assert (cell["value"], cell["series"], cell["flags"]) == (approx(60 / (1 + gain)), "1+2", flags)
    assert found.flags("A", "S2") == ["calibration"]  # Nothing closes it.


@pytest.mark.parametrize(("repeated", "value"), [(4, 15), (5, 30)])
def test_a_new_series_repeats_more_than_half_of_the_levels(tmp_path, repeated, value):
    table = series(series(listed(tmp_path)).run("S1"), 0.5, levels=range(2, 2 + repeated))
    assert table.run("S2", area={"A": 15000}).evaluate().result("S2", "A")["value"] == approx(value)


@pytest.mark.parametrize(("hours", "count"), [(12, 1), (13, 2)])
def test_a_long_pause_ends_a_series(tmp_path, hours, count):
    assert len(series(series(listed(tmp_path), hours=0), hours=hours).evaluate().calibration) == count


@pytest.mark.parametrize(("gain", "count", "value"), [(0.901, 1, 10 * 0.901 / 0.9505), (0.899, 2, 10)])
@pytest.mark.parametrize("levels", [range(1, 9), range(8, 0, -1)])
def test_an_immediate_second_pass_is_a_new_series_if_the_response_has_moved(tmp_path, levels, gain, count, value):
    table = series(series(listed(tmp_path)).run("B", "blank"), gain, levels=levels)
    found = table.run("S", area={"A": 10000 * gain}).evaluate()
    assert (len(found.calibration), found.result("S", "A")["value"]) == (count, approx(value))
    assert not found.checks(status="fail")


def test_twins_side_by_side_are_one_series_whichever_is_lower(tmp_path):
    table = listed(tmp_path)
    for i in range(1, 9):
        series(series(table, levels=[i]), 0.85, levels=[i])
    assert table.evaluate().calibration["points"].tolist() == [16]


def before_a_new_series(tmp_path, gain, *, check_after=None, hours=None):
    table = series(listed(tmp_path))
    for i in range(1, 5):
        table.run(f"S{i}", area={"A": 9000})
        if i == check_after:
            table.run("C", "check", "CS4")
    return series(table, gain, hours=hours).evaluate().flags("A", "S1", "S2", "S3", "S4")


@pytest.mark.parametrize(
    ("gain", "how", "flagged"),
    [
        (0.801, {}, 0),
        (0.799, {}, 2),
        (1.201, {}, 2),
        (0.4, {}, 3),  # S2 is two fifths of the way, where a steady fall has reached 24 %.
        (0.6, {"check_after": 3}, 1),
        (0.6, {"check_after": 4}, 0),
        (0.6, {"hours": 24}, 0),
    ],
)
def test_a_next_series_that_disagrees_speaks_against_the_samples_near_it(tmp_path, gain, how, flagged):
    assert before_a_new_series(tmp_path, gain, **how) == [""] * (4 - flagged) + ["calibration"] * flagged


def test_samples_after_a_pause_are_near_the_series_that_follows_them(tmp_path):
    table = series(listed(tmp_path)).run("S1", area={"A": 9000})
    for i in range(2, 6):
        table.run(f"S{i}", area={"A": 5400}, hours=48)
    assert series(table, 0.6, hours=49).evaluate().flags("A", "S1", "S2") == ["", "calibration"]


@pytest.mark.parametrize(
    ("level", "gain", "noise", "fails"), [(8, 0.5, 1, True), (1, 2, 1, True), (1, 0, 1, True), (1, 2, 14, False)]
)
def test_twins_that_disagree_at_an_end_are_reported_unless_noise_parts_them(tmp_path, level, gain, noise, fails):
    table = series(
        series(listed(tmp_path), cells={"noise": {"A": noise}}), gain, levels=[level], cells={"noise": {"A": noise}}
    )
    found = table.evaluate()
    assert f"CS{level}" in found.calibration.loc["A", "range_note"]
    assert bool(found.checks(rule="calibration_replicate", status="fail")) == fails


def test_standards_that_are_strewn_among_the_samples_are_one_series(tmp_path):
    table = listed(tmp_path)
    for i in (3, 8, 1, 5, 2, 7, 4, 6):
        series(table, levels=[i]).run(f"S{i}", area={"A": 3000})
    assert table.evaluate().calibration["points"].tolist() == [8]


def test_a_lone_standard_is_a_check_and_renews_nothing():
    table = AreaTable("hj959").calibrate().run("S1", area={LEAD: 3000})
    table.run("L", "calibration", "CS3", area={LEAD: 1200}, hours=48).run("S2", area={LEAD: 3000}, hours=49)
    found = table.evaluate()
    assert [found.result(name, LEAD)["value"] for name in ("S1", "S2")] == approx([3, 3])
    assert found.check(sample="L", check="calibration_check")["value"] == approx(-40)
    assert ["calibration_check" in flags for flags in found.flags(LEAD, "S1", "S2")] == [False, True]
    assert found.check(sample="S2", note="hours since the last run of type check")["status"] == "fail"


def test_a_failed_check_does_not_reach_past_a_recalibration(tmp_path):
    table = series(listed(tmp_path)).run("S1", area={"A": 9000}).run("C", "check", "CS4", area={"A": 6000})
    found = series(table, 0.6).run("S2", area={"A": 9000}).evaluate()
    assert found.flags("A", "S1", "S2") == ["calibration_check", ""]


def test_each_series_has_its_own_times(tmp_path):
    table = series(listed(tmp_path, "checks.retention = { low = -1, high = 1 }")).run("S1", area={"A": 9000})
    found = series(table, rt={"A": RT - 60}).run("S2", area={"A": 9000}, rt={"A": RT - 60}).evaluate()
    assert not found.checks(status="fail")


def test_times_after_a_reused_calibration_are_those_of_the_new_checks(tmp_path):
    table = series(listed(tmp_path, "checks.retention = { low = -1, high = 1 }"), cells={"reused": True})
    table.run("S1", area={"A": 9000}, rt={"A": RT - 60}).run("C", "check", "CS4", rt={"A": RT - 60})
    found = table.run("S2", area={"A": 9000}).evaluate()
    assert [row["sample"] for row in found.checks(status="fail")] == ["S2"]


@pytest.mark.parametrize("kind", ["check", "calibration"])
def test_a_standards_dilution_is_applied(tmp_path, kind):
    table = series(listed(tmp_path)).run("D", kind, "CS8", area={"A": 8000}, dilution=25)
    found = table.run("S", area={"A": 9000}).evaluate()
    assert (found.result("S", "A")["value"], found.checks(status="fail")) == (approx(9), [])


def test_ends_with_no_peak_or_a_saturated_one_narrow_the_range(tmp_path):
    table = listed(tmp_path).calibrate(CS1={"area": {"A": 0}}, CS8={"cells": {"clipped": {"A": True}}})
    for name, area in (("LOW", 1500), ("IN", 9000), ("HIGH", 150000), ("NONE", 0)):
        table.run(name, area={"A": area})
    found = table.run("C", "check", "CS1", area={"A": 0}).run("C4", "check", "CS4").evaluate()
    assert found.flags("A", "LOW", "IN", "HIGH", "NONE") == ["below_range", "", "range", ""]
    assert found.result("NONE", "A")["lod"] == approx(1)
    assert [row["sample"] for row in found.checks(status="fail")] == ["HIGH"]
    assert found.calibration.loc["A", "range_note"] == (
        "the range is narrowed to 2 … 100; left out, with no peak: CS1; left out, saturated: CS8"
    )


def test_a_bent_top_is_left_out_though_the_bottom_shows_it_most(tmp_path):
    table = listed(tmp_path).calibrate(CS7={"area": {"A": 60000}}, CS8={"area": {"A": 70000}})
    curve = table.evaluate().calibration.loc["A"]
    assert (curve["range_low"], curve["range_high"], curve["slope"]) == approx((1, 50, 1000))


def test_a_result_under_levels_that_failed_is_warned_of(tmp_path):
    found = listed(tmp_path).calibrate(CS1={"area": {"A": 4000}}).run("S", area={"A": 1500}).evaluate()
    assert found.flags("A", "S") == ["below_range;extrapolated"]


@pytest.mark.parametrize(("lost", "failed"), [(5, False), (6, True)])
def test_enough_levels_must_remain(tmp_path, lost, failed):
    table = listed(tmp_path).calibrate(**{f"CS{i + 1}": {"area": {"A": 0}} for i in range(lost)})
    assert bool(table.evaluate().checks(rule="calibration_levels", status="fail")) == failed


@pytest.mark.parametrize(("noise", "low"), [(39, 2), (41, 5)])
def test_a_series_that_reaches_into_the_noise_starts_at_s_n_10(tmp_path, noise, low):
    table = listed(tmp_path).calibrate(CS1={"area": {"A": 0}}, CS2={"cells": {"noise": {"A": noise}}})
    assert table.evaluate().calibration.loc["A", "range_low"] == low


def test_a_failed_level_inside_the_range_reaches_only_its_neighbourhood(tmp_path):
    table = listed(tmp_path).calibrate(CS6={"area": {"A": 66000}})
    found = table.run("NEAR", area={"A": 40000}).run("FAR", area={"A": 9000}).evaluate()
    assert found.flags("A", "NEAR", "FAR") == ["calibration", ""]


def test_a_series_that_a_standard_fixes_is_not_narrowed():
    found = AreaTable("hj1334").calibrate(CS1={"area": {"PFOA": 4000}}).run("S", area={"PFOA": 30000}).evaluate()
    assert (found.calibration.loc["PFOA", "points"], found.flags("PFOA", "S")) == (6, ["calibration"])


def test_a_zero_is_no_level_of_a_mean_rrf(tmp_path):
    table = listed(tmp_path, 'calibration.model = "mean_rrf"', (0, 1, 2)).calibrate()
    assert table.evaluate().check(rule="calibration_levels")["value"] == 2


def test_results_inside_a_wide_series_ranges_carry_no_warning(tmp_path):
    truth = write_wide_range(tmp_path / "batch", samples=10, seed=2)
    run_batch(tmp_path / "batch", tmp_path / "out", report=False, workers=1)
    curves = {row["compound"]: row for row in read_csv(tmp_path / "out/calibration.csv")}
    ranges = {name: (float(row["range_low"]), float(row["range_high"])) for name, row in curves.items()}
    assert all(0.2 < low < 11 and 400 < high < 500 for low, high in ranges.values())
    inside = [
        (row["flags"], float(row["value"]) / true)
        for row in read_csv(tmp_path / "out/results.csv")
        if (true := truth.get((row["sample"], row["compound"]), 0)) > ranges[row["compound"]][0]
    ]
    flags, shares = zip(*inside, strict=True)
    assert len(inside) > 300
    assert set(flags) <= {"", "below_range"}
    assert np.abs(np.array(shares) - 1).max() < 0.3


def test_top_standards_that_lack_the_compound_are_left_out(tmp_path):
    table = series(series(listed(tmp_path), levels=range(1, 5)), 0.004, levels=range(5, 9))
    found = table.run("S", area={"A": 3000}).evaluate()
    assert found.result("S", "A")["value"] == approx(3)
    assert found.calibration["range_high"].tolist() == [10]
