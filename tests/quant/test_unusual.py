"""A run against its batch, cover by check standards, and the QCs that speak for other results."""

import pytest
from pytest import approx

from benchmarks.faults import NO_FAULT, trial
from tests.peak_tables import RT, AreaTable, extending, listed

PFOS = {"PFOS": 8000}


def soils(count=4):
    table = AreaTable("hj1334").calibrate()
    for i in range(count):
        table.run(f"S{i}", area=PFOS, mass_g=2 + i / 100, dry_matter_pct=80 + i)
    return table


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        ({"ions": {"PFOS": [8000, 2400]}}, "other ions"),
        ({"area": PFOS, "ions": {"13C4-PFOS": [13_000, 4000]}}, "other ions"),
        ({"area": PFOS | {"13C4-PFOS": 5500, "13C4-PFOA": 5500}}, "all the labels"),
        ({"area": PFOS, "mass_g": 20.1}, "sample size"),
        ({"area": PFOS, "dry_matter_pct": 19}, "dry matter"),
        ({"area": PFOS, "cells": {"instrument_sample": "S1"}}, 'says that it is "S1"'),
    ],
)
def test_a_run_that_passes_every_limit_but_is_unlike_its_batch_is_warned(run, cause):
    found = soils().run("odd", **{"dry_matter_pct": 80} | run).evaluate()
    assert cause in found.check(status="warning")["note"]
    assert not found.checks(status="fail", sample="odd")
    assert ["unusual_run" in flags for flags in found.flags("PFOS", "odd", "S1")] == [True, False]


@pytest.mark.parametrize(
    "run",
    [
        {"ions": {"PFOS": [8000, 6000]}},
        {"area": PFOS | {"13C4-PFOS": 5500}},
        {"area": PFOS | {"13C2-PFOA": 20_000}},
        {"area": PFOS, "mass_g": 0.5},
    ],
    ids=["on the qualifier", "one label's loss", "twice the injection standard", "a smaller portion"],
)
def test_what_cannot_move_a_result_raises_nothing(run):
    assert not soils().run("odd", **{"dry_matter_pct": 80} | run).evaluate().checks(status="warning", compound="PFOS")


def test_a_qualifier_that_is_absent_never_confirms():
    found = AreaTable("hj1334").calibrate(
        **{f"CS{i}": {"ions": {"PFOS": [1000 * x, 200 * x]}} for i, x in enumerate((2, 5, 10, 20, 50, 100), 1)}
    )
    assert "unconfirmed" in found.run("S", ions={"PFOS": [8000, 0]}).evaluate().flags("PFOS", "S")[0]


@pytest.mark.parametrize(
    ("method", "kind"),
    [
        ("gbt43968-as", "detector out in mid-run"),
        ("gbt43968-hg", "the compound moves"),
        ("hj1334", "carry-over from a hot sample"),
        ("hj1334", "another sample's file was copied"),
        ("gbt43968-se", "the standards' matrix holds the compound"),
    ],
)
def test_a_planted_fault_is_flagged_and_its_clean_batch_is_not(method, kind):
    counts = trial(method, kind, 2)
    assert (counts["wrong, flagged"] > 0, counts["wrong, silent"]) == (True, 0)
    assert set(trial(method, NO_FAULT, 2)) == {"right, silent"}


def test_a_sample_needs_a_standard_near_it_in_runs_and_in_time(tmp_path):
    table = listed(tmp_path).calibrate()
    for i in range(1, 46):
        table.run(f"S{i}", area={"A": 8000})
    found = table.run("QC", "check", "CS4").run("late", area={"A": 8000}, hours=40).evaluate()
    uncovered = "unchecked_calibration_check"
    assert found.flags("A", "S20", "S21", "S25", "S26", "late") == ["", uncovered, uncovered, "", uncovered]


def test_a_check_standard_covers_only_its_own_compounds(tmp_path):
    table = listed(tmp_path, "compounds.B.levels = { CS1 = 1, CS2 = 2, CS3 = 5 }")
    found = (
        table.calibrate()
        .run("QC", "check", "CS4", hours=100)
        .run("S", area={"A": 5000, "B": 4000}, hours=101)
        .evaluate()
    )
    assert [found.flags(name, "S") for name in "AB"] == [[""], ["unchecked_calibration_check"]]


def test_a_method_can_require_a_closing_check(tmp_path):
    table = listed(tmp_path, "frequency.check.closing = true").calibrate().run("S1", area={"A": 8000})
    found = table.run("QC", "check", "CS4").run("S2", area={"A": 8000}).evaluate()
    assert found.flags("A", "S1", "S2") == ["", "frequency"]


def test_retention_follows_the_days_check_standard(tmp_path):
    table = listed(tmp_path, 'checks.retention = { mode = "percent", low = -1, high = 1 }').calibrate()
    table.run("QC", "check", "CS4", rt={"A": 970}, hours=48)
    for name, rt in (("with it", 972), ("as before", 1000)):
        table.run(name, area={"A": 8000}, rt={"A": rt}, hours=49)
    assert table.evaluate().flags("A", "with it", "as before") == ["", "not_identified;retention"]


def test_a_surrogate_reaches_the_results_that_it_stands_for(tmp_path):
    method = "compounds.B.levels = { CS1 = 1, CS2 = 2, CS3 = 5 }\n"
    method += 'compounds.U = { role = "surrogate", levels = { CS1 = 20 }, stands_for = ["A"] }'
    table = listed(tmp_path, method)
    table.calibrate(**{level: {"area": {"U": 20_000}} for level in table.levels})
    found = (
        table.run("good", area={"A": 4000, "U": 19_000}).run("lost", area={"A": 4000, "B": 4000, "U": 8000}).evaluate()
    )
    assert [row["value"] for row in found.checks(check="recovery")] == approx([95, 40])
    assert (found.flags("A", "good", "lost"), found.flags("B", "lost")) == (["", "recovery"], [""])


def test_a_spiked_blank_has_its_own_limits_reaches_all_and_is_no_matrix_spike(tmp_path):
    table = (
        extending(tmp_path, "hj1334", "checks.spiked_blank = { low = 80, high = 120 }").calibrate().run("S", area=PFOS)
    )
    found = table.run("LCS", "spike", spike=10, area={"PFOS": 15_000, "PFOA": 20_000}).evaluate()
    assert (found.flags("PFOS", "S"), found.flags("PFOA", "S")) == (["spike"], [""])
    assert found.check(note="number of runs of type spike")["value"] == 0


@pytest.mark.parametrize(
    ("method", "sampled", "extracted", "flag"),
    [
        ("hj1334", "2025-11-10", "2025-12-08", ""),
        ("hj1334", "2025-11-09", "2025-12-08", "holding_time"),
        ("hj1334", "2025-12-01", "2025-12-03", "holding_time"),
        ("hj1334", "2025-12-20", "2025-12-10", "holding_time"),
        ("hj1334", "2025-11-20", "", "unchecked_holding_time"),
        ("hj1334", "3/4/25", "2025-12-20", "unchecked_holding_time"),
        ("hj959", "2025-12-30", "", ""),
        ("hj959", "2025-12-29", "", "holding_time"),
        ("hj1270", "2024-12-01", "2025-12-30", "holding_time"),
    ],
)
def test_holding_times(method, sampled, extracted, flag):
    """The runs are of 2026-01-01."""
    table = AreaTable(method).calibrate().run("S", cells={"sampled": sampled, "extracted": extracted})
    flags = table.evaluate().flags(table.method.names[0], "S")[0].split(";")
    assert "".join(one for one in flags if "holding" in one) == flag


def test_a_failed_ion_ratio_can_be_confirmed_or_reported_with_a_remark(tmp_path):
    skewed = {"ions": {"A": [8000, 6400]}}
    method = "compounds.A.ions = [{ mz = 100 }, { mz = 102 }]\n"
    found = (
        listed(tmp_path, method)
        .calibrate()
        .run("S", **skewed)
        .run("C", **skewed, cells={"confirmed": {"A": True}})
        .evaluate()
    )
    assert [found.result(name, "A")["reported"] for name in "SC"] == ["≤8.00 (not identified)", "8.00"]
    assert found.flags("A", "C") == ["confirmed"]
    found = listed(tmp_path, method + 'result.failed_ion_ratio = "report"').calibrate().run("S", **skewed).evaluate()
    assert (found.result("S", "A")["reported"], found.result("S", "A")["detected"]) == ("8.00 (ion ratio failed)", True)


def test_swapped_standards_fail_and_are_not_narrowed_away(tmp_path):
    swapped = {"CS3": {"area": {"A": 10_000}}, "CS4": {"area": {"A": 5000}}}
    assert (
        "calibration"
        in listed(tmp_path).calibrate(**swapped).run("S", area={"A": 30_000}).evaluate().flags("A", "S")[0]
    )


@pytest.mark.parametrize(("in_blank", "flags"), [(14_500, "unusual_run"), (10_000, "")])
def test_more_internal_standard_in_blank_and_samples_alike_is_warned(tmp_path, in_blank, flags):
    table = listed(
        tmp_path, 'compounds.A.reference = "IS"\ncompounds.IS = { role = "standard", levels = { CS1 = 10 } }'
    )
    table.calibrate(**{level: {"area": {"IS": 10_000}} for level in table.levels}).run(
        "B", "blank", area={"IS": in_blank}
    )
    assert table.run("S", area={"A": 8000, "IS": 14_500}).evaluate().flags("A", "S") == [flags]


@pytest.mark.parametrize(("cleanest", "flags"), [(0, "unusual_run"), (9000, "")])
def test_a_blank_that_holds_more_than_a_sample_is_not_the_reagents(cleanest, flags):
    table = AreaTable("gbt43968-as").calibrate().run("C", "check", "CS2").run("B", "blank", area={"DMA": 9000})
    for name, area in (("S", 25_000), ("rich", 90_000), ("clean", cleanest)):
        table.run(name, area={"DMA": area})
    assert table.evaluate().flags("DMA", "S", "rich") == [flags, ""]


@pytest.mark.parametrize(("split", "flags"), [(4, "unusual_run"), (1, "")])
def test_a_twin_beside_every_peak_is_warned(split, flags):
    table = AreaTable("gbt43968-as").calibrate()
    names = table.method.names
    twins = {
        "stray_rt": dict.fromkeys(names[:split], [RT + 12] * 3),
        "stray_height": dict.fromkeys(names[:split], [3000] * 3),
    }
    assert table.run("S", area=dict.fromkeys(names, 20_000), cells=twins | {"width": 5}).evaluate().flags(
        "DMA", "S"
    ) == [flags]


def test_an_empty_sample_beside_a_blank_that_is_like_a_sample_is_warned():
    both = {"PFOS": 8000, "PFOA": 8000}
    found = soils().run("B", "blank", area=both).run("empty", dry_matter_pct=80).evaluate()
    assert ["unusual_run" in flags for flags in found.flags("PFOS", "empty", "S1")] == [True, False]


@pytest.mark.parametrize(("height", "flags"), [(3000, "unusual_run"), (3800, "")])
def test_a_peak_that_is_wider_than_in_the_other_runs_is_warned(tmp_path, height, flags):
    table = listed(tmp_path).calibrate().run("S", area={"A": 20_000}, cells={"height": {"A": height}})
    assert table.evaluate().flags("A", "S") == [flags]
