"""Order, frequency and blanks, along the sequence."""

import pytest
from pytest import approx

from quant.peak_table import doubt_bits
from tests.peak_tables import AreaTable, listed

HRMS, AFS, LEAD, PFOA = "gb5009.205-hrms", "gbt43968-as", "tetraethyl lead", {"PFOA": 9000}
SINCE_CHECK = "hours since the last run of type check"


def samples(table, first, last):
    for i in range(first, last + 1):
        table.run(f"S{i}", area=PFOA)
    return table


@pytest.mark.parametrize(("kind", "level"), [("check", "CS4"), ("blank", "")])
def test_enough_qc_runs_in_the_wrong_place_leave_samples_overdue(kind, level):
    table = AreaTable("hj1334").calibrate().run("Q1", kind, level).run("Q2", kind, level)
    assert samples(table, 1, 21).evaluate().flags("PFOA", "S20", "S21") == ["", "frequency"]


def test_a_blank_covers_the_samples_on_both_sides():
    table = samples(samples(AreaTable("hj1334").calibrate(), 1, 20).run("C", "check", "CS4").run("B", "blank"), 21, 40)
    assert set(table.evaluate().flags("PFOA", *(f"S{i}" for i in range(1, 41)))) == {""}


@pytest.mark.parametrize(("before", "after", "status"), [(1, 24, "pass"), (1, 25, "not_evaluated"), (25, 26, "fail")])
def test_a_run_with_no_stamp_lies_between_its_neighbours(before, after, status):
    table = AreaTable("hj959").run("C", "check", "CS3", hours=0).run("S1", hours=before).run("X", stamped=False)
    rows = table.run("S2", hours=after).evaluate().checks(sample="X", check="frequency")
    assert [row["status"] for row in rows if row["note"].startswith(SINCE_CHECK)] == [status]


def test_no_check_passes_on_a_negative_interval():
    table = AreaTable("hj959").run("C0", "check", "CS3", hours=0).run("C", "check", "CS3", hours=72).run("S", hours=1)
    assert table.evaluate().check(sample="S", note="the run of type check before it has a later time stamp")


def test_a_failed_check_flags_under_both_orders(tmp_path):
    table = listed(tmp_path).calibrate().run("C1", "check", "CS4").run("C2", "check", "CS4", hours=2)
    table.run("S1", area={"A": 9000}, hours=3).run("C3", "check", "CS4", hours=4).run("S2", area={"A": 9000}, hours=1)
    found = table.run("C4", "check", "CS4", area={"A": 5000}, hours=6).evaluate()
    assert "calibration_check" in found.flags("A", "S2")
    assert found.check(check="order")["note"].startswith("012 is listed after 011")


def test_a_result_whose_series_depends_on_the_order_is_flagged(tmp_path):
    table = listed(tmp_path).calibrate().run("S1", area={"A": 9000}).calibrate()
    found = table.run("S2", area={"A": 9000}, hours=0.85).run("S3", area={"A": 9000}).evaluate()
    assert found.flags("A", "S1", "S2", "S3") == ["", "order", ""]


@pytest.mark.parametrize("label", [0, 1000])
def test_a_blank_whose_label_failed_proves_nothing(label):
    table = AreaTable("hj1334").calibrate().run("B", "blank", area={"13C4-PFOA": label}).run("S", area=PFOA)
    found = table.evaluate()
    assert found.check(check="blank", compound="PFOA")["status"] == "not_evaluated"
    assert found.flags("PFOA", "S") == ["unchecked_blank"]
    assert table.run("B2", "blank").evaluate().flags("PFOA", "S") == [""]


@pytest.mark.parametrize(("hidden", "flags"), [(900, ""), (1100, "unchecked_blank")])
def test_a_blank_that_could_hide_more_than_its_limit_proves_nothing(hidden, flags):
    cells = {"hidden_response": {"PFOA": hidden}, "doubts": {"PFOA": doubt_bits("hidden_by_hump")}}
    found = AreaTable("hj1334").calibrate().run("B", "blank", cells=cells).run("S", area=PFOA).evaluate()
    assert found.flags("PFOA", "S") == [flags]


def test_any_congener_in_a_blank_flags_the_samples_that_it_matters_to():
    table = AreaTable(HRMS).calibrate().run("B", "blank", area={"OCDD": 10000})
    found = table.run("LEAN", area={"OCDD": 20000}).run("RICH", area={"OCDD": 200000}).evaluate()
    assert found.flags("OCDD", "LEAN", "RICH") == found.flags("TEQ total UB", "LEAN", "RICH") == ["blank", ""]


@pytest.mark.parametrize(("sheet", "blank_ng"), [({"dilution": 5}, 100), ({"final_volume_ml": 50}, 50), ({}, 20)])
def test_a_blank_is_subtracted_by_its_own_volume_and_dilution(sheet, blank_ng):
    table = AreaTable(AFS).calibrate().run("B", "blank", area={"DMA": 1000}, **sheet).run("S", area={"DMA": 20000})
    assert table.evaluate().result("S", "DMA")["value"] == approx((400 - blank_ng) / 1000)


def test_a_blank_read_in_a_samples_matrix_leaves_the_result_unproved():
    table = AreaTable(AFS).run("B", "blank", area={"DMA": 1000}).run("S", area={"DMA": 5000})
    for level, added in (("CS1", 5), ("CS2", 10), ("CS3", 20), ("CS4", 50)):
        table.run(level, "addition", level, parent="S", area={"DMA": 5000 + 500 * added})
    assert table.evaluate().flags("DMA", "S") == ["standard_addition;unchecked_blank"]


def test_carry_over_in_a_solvent_flags_the_runs_after_it_until_a_clean_one():
    bare = dict.fromkeys(("13C4-PFOA", "13C4-PFOS", "13C2-PFOA"), 0)
    table = samples(AreaTable("hj1334").calibrate(), 1, 1).run("M1", "solvent", area=bare | {"PFOA": 5000})
    found = samples(samples(table, 2, 2).run("M2", "solvent", area=bare), 3, 3).evaluate()
    assert found.flags("PFOA", "S1", "S2", "S3") == ["", "blank", ""]


@pytest.mark.parametrize(
    ("high", "blank", "before"), [(60001, 3000, ""), (59999, 3000, "blank"), (49000, 2000, "blank")]
)
def test_a_blank_shows_carry_over_only_after_a_high_run(high, blank, before):
    table = samples(AreaTable("hj1334").calibrate(), 1, 1).run("HIGH", area={"PFOA": high})
    found = samples(table.run("B", "blank", area={"PFOA": blank}), 2, 2).evaluate()
    assert found.flags("PFOA", "S1", "S2") == [before, "blank"]


@pytest.mark.parametrize(("blank", "sample", "fails"), [(990, 9910, False), (990, 9890, True), (1010, 90000, True)])
def test_a_trace_in_a_blank_fails_our_own_limit_only_where_it_matters(tmp_path, blank, sample, fails):
    table = listed(tmp_path).calibrate().run("B", "blank", area={"A": blank}).run("S", area={"A": sample})
    assert bool(table.evaluate().checks(check="blank", status="fail")) == fails


def dma(table, name, area, kind="sample", **how):
    return table.run(name, kind, area={"DMA": area}, **how)


def test_what_a_sample_left_in_a_blank_is_not_subtracted():
    table = dma(dma(AreaTable(AFS).calibrate(), "LEAN", 10000), "RICH", 41000)
    found = dma(dma(dma(table, "HIGH", 95000), "B", 4000, "blank"), "LATER", 30000).evaluate()
    names = ("LEAN", "RICH", "LATER")
    assert [found.result(name, "DMA")["value"] for name in names] == approx([0.2, 0.82, 0.6])
    assert found.flags("DMA", *names) == ["unchecked_blank", "", "blank"]


@pytest.mark.parametrize(("second", "later"), [(1000, ""), (4000, "blank")])
def test_a_sound_blank_serves_where_another_shows_carry_over(second, later):
    table = dma(dma(dma(AreaTable(AFS).calibrate(), "B1", 1000, "blank"), "S", 6000), "HIGH", 95000)
    found = dma(dma(table, "B2", second, "blank"), "LATER", 6000).evaluate()
    assert [found.result(name, "DMA")["value"] for name in ("S", "LATER")] == approx([0.1, 0.1])
    assert found.flags("DMA", "S", "LATER") == ["", later]


def test_carry_over_into_a_blank_is_never_subtracted():
    table = dma(dma(AreaTable(AFS).calibrate(), "B1", 0, "blank"), "S1", 30000).calibrate()
    found = dma(dma(table, "B2", 4000, "blank"), "S2", 32000).evaluate()
    assert [found.result(name, "DMA")["value"] for name in ("S1", "S2")] == approx([0.6, 0.64])
    assert found.flags("DMA", "S1", "S2") == ["", "blank"]


@pytest.mark.parametrize(
    ("blank", "sample", "flagged"),
    [(30000, 20000, True), (5100, 5100, True), (4900, 4900, True), (4000, 3000, True), (900, 800, False)],
)
def test_a_large_blank_that_wipes_out_a_result_fails(blank, sample, flagged):
    table = AreaTable(AFS).calibrate().run("C", "check", "CS2")
    noise = {"noise": {"As(V)": 10}}  # The LOQ is then an area of 500.
    table.run("B", "blank", area={"As(V)": blank}).run("S", area={"As(V)": sample}, cells=noise)
    found = table.evaluate()
    assert found.result("S", "As(V)")["reported"] == "ND"
    assert ["blank" in found.result("S", name)["flags"] for name in ("As(V)", "inorganic arsenic")] == [flagged] * 2
    assert bool(found.checks(check="blank", status="fail")) == flagged


@pytest.mark.parametrize(("noise", "status", "flags"), [(66, "pass", ""), (67, "not_evaluated", "unchecked_blank")])
def test_a_blank_too_noisy_for_the_methods_limit_proves_nothing(noise, status, flags):
    table = AreaTable("hj1334").calibrate().run("B", "blank", cells={"noise": {"PFOA": noise}})
    found = table.run("S", area=PFOA).run("RICH", area={"PFOA": 50000}).evaluate()
    row = found.check(check="blank", compound="PFOA")
    assert (row["status"], found.flags("PFOA", "S", "RICH")) == (status, [flags, ""])


@pytest.mark.parametrize(("noise", "flags"), [(66, ""), (67, "unchecked_blank")])
def test_with_no_stated_limit_a_blank_must_be_able_to_show_the_lowest_standard(tmp_path, noise, flags):
    table = listed(tmp_path).calibrate().run("B", "blank", cells={"noise": {"A": noise}})
    assert table.run("S", area={"A": 5000}).evaluate().flags("A", "S") == [flags]


def test_a_peak_in_a_noisy_blank_is_held_to_the_methods_loq():
    table = AreaTable("hj1270").calibrate()
    loq = table.run("S").evaluate().result("S", "BDE 47")["loq"]
    clean = table.run("B", "blank", area={"BDE 47": 9000}).evaluate().check(check="blank", compound="BDE 47")
    table.run("NOISY", "blank", area={"BDE 47": 9000}, cells={"noise": {"BDE 47": 250}})
    noisy = table.evaluate().check(sample="NOISY", check="blank", compound="BDE 47")
    assert (noisy["high"], noisy["status"]) == (approx(loq), clean["status"])


def test_a_missing_blank_leaves_what_was_detected_unproved():
    table = samples(AreaTable("hj1334").calibrate(), 1, 1)
    found = table.evaluate(whole_batch=True)
    assert found.flags("PFOA", "S1") + found.flags("PFOS", "S1") == ["unchecked_blank", ""]
    assert table.run("B", "blank").evaluate(whole_batch=True).flags("PFOA", "S1") == [""]


def test_a_missing_resolution_run_reaches_the_compounds_that_it_is_for():
    found = AreaTable(HRMS).calibrate().run("S").evaluate(whole_batch=True)
    assert ["unchecked_valley" in found.result("S", name)["flags"] for name in ("2,3,7,8-TCDD", "OCDD")] == [
        True,
        False,
    ]


def test_a_reused_calibration_with_no_check_leaves_every_result_unproved():
    reused = {"cells": {"reused": True}}
    table = AreaTable("hj1334")
    samples(table.calibrate(**dict.fromkeys(table.levels, reused)), 1, 1)
    assert table.evaluate().flags("PFOS", "S1") == ["unchecked_calibration_check"]
    assert table.run("C", "check", "CS4").evaluate().flags("PFOS", "S1") == [""]
