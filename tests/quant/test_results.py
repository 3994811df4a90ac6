"""What is detected, how it is written, and which failures reach it."""

import numpy as np
import pytest
from pytest import approx

from tests.peak_tables import RT, AreaTable, extending

HRMS, TCDD, LEAD = "gb5009.205-hrms", "2,3,7,8-TCDD", "tetraethyl lead"


def test_an_absent_peak_is_a_plain_non_detect():
    found = AreaTable("hj1334").calibrate().run("B", "blank").evaluate()
    assert {key: found.result("B", "PFOA")[key] for key in ("detected", "reported", "flags")} == {
        "detected": False,
        "reported": "ND",
        "flags": "",
    }
    assert not found.checks(status="fail")


def test_a_peak_that_fails_identification_keeps_its_estimate():
    cell = AreaTable("hj1334").calibrate().run("S", ions={"PFOA": (10000, 9000)}).evaluate().result("S", "PFOA")
    assert (cell["value"], cell["detected"], cell["flags"]) == (approx(5), False, "ion_ratio;not_identified")


def test_a_qualifier_with_no_signal_fails_the_ratio():
    found = AreaTable(HRMS).calibrate().run("S", ions={TCDD: (10000, -3)}).evaluate()
    assert found.check(sample="S", check="ion_ratio", compound=TCDD)["status"] == "fail"


@pytest.mark.parametrize(("style", "text"), [("ND", "ND"), ("<", "<0.4"), ("L", "0.4L")])
def test_non_detect_styles(tmp_path, style, text):
    found = (
        extending(tmp_path, "hj1334", f'result.non_detect = "{style}"')
        .calibrate()
        .run("S", area={"PFOS": 700})
        .evaluate()
    )
    assert found.result("S", "PFOS")["reported"] == text


@pytest.mark.parametrize(("area", "text"), [(125, "0.12"), (996, "1.00"), (1235, "1.24"), (15450, "15.4")])
def test_hj959_rounding(area, text):
    assert AreaTable("hj959").calibrate().run("S", area={LEAD: area}).evaluate().result("S", LEAD)["reported"] == text


def test_a_missing_label_gives_no_result_rather_than_a_non_detect():
    found = AreaTable("hj1334").calibrate().run("S", area={"13C4-PFOS": 0}).evaluate()
    assert found.result("S", "PFOS")["reported"] == "not computed"
    assert found.check(sample="S", check="internal_standard")["status"] == "fail"


@pytest.mark.parametrize(("air", "lod"), [(1000, 0.09), (300, 0.3), (2000, 0.045), (150, 0.6)])
def test_hj1270_limits_follow_the_air_volume(air, lod):
    assert AreaTable("hj1270").calibrate().run("S", air_m3=air).evaluate().result("S", "BDE 47")["lod"] == approx(lod)


def test_teq_bounds_with_nothing_detected():
    found = AreaTable(HRMS).calibrate().run("S", mass_g=25).evaluate()
    # At 50 g: 0.04 × 1.1 + 0.2 × 2.06 + 0.4 × 0.0006 = 0.45624, and 1 × 0.13064.
    assert [found.result("S", f"TEQ total {bound}")["value"] for bound in ("LB", "MB", "UB")] == approx(
        [0, 0.58688, 1.17376]
    )


def test_an_empc_is_a_non_detect_at_its_estimate():
    found = AreaTable(HRMS).calibrate().run("S", ions={TCDD: (6000, 4000)}).evaluate()
    assert (found.result("S", TCDD)["detected"], found.result("S", TCDD)["empc"]) == (False, approx(2))
    assert [found.result("S", f"TEQ PCDD/F {bound}")["value"] for bound in ("LB", "UB")] == approx(
        [0, 0.45624 - 0.04 + 2]
    )


def test_a_peak_at_the_wrong_time_is_no_empc():
    cell = (
        AreaTable(HRMS).calibrate().run("S", ions={TCDD: (6000, 4000)}, rt={TCDD: RT + 5}).evaluate().result("S", TCDD)
    )
    assert np.isnan(cell["empc"])


def test_noise_raises_the_dioxin_detection_limit():
    cell = AreaTable(HRMS).calibrate().run("S", cells={"noise": {TCDD: 100}}).evaluate().result("S", TCDD)
    # 3 × (100 + 100) of height, against the label's 20000, × 1 ng × 1000 / 50 g.
    assert (cell["edl"], cell["lod"]) == approx((0.6, 0.6))


@pytest.mark.parametrize(("tefs", "teq"), [("I-TEF", 5), ("WHO-1998", 10), ("WHO-2022", 4)])
def test_other_tef_sets(tmp_path, tefs, teq):
    table = (
        extending(tmp_path, HRMS, f'result.tef_set = "{tefs}"').calibrate().run("S", area={"1,2,3,7,8-PeCDD": 50000})
    )
    assert table.evaluate().result("S", "TEQ PCDD/F LB")["value"] == approx(teq)


def test_a_missing_injection_never_counts_as_zero():
    table = AreaTable(HRMS).calibrate()
    pcbs = {name: False for name in table.method.names if "PCB" in name}
    found = table.run("S", area={TCDD: 10000}, cells={"home": pcbs, "located": pcbs}).evaluate()
    assert found.result("S", "TEQ PCDD/F LB")["value"] == approx(2)
    assert [found.result("S", name)["reported"] for name in ("PCB 126", "TEQ DL-PCB UB", "TEQ total LB")] == [
        "not acquired",
        "not computed",
        "not computed",
    ]


def test_inorganic_arsenic_adds_what_was_detected():
    found = (
        AreaTable("gbt43968-as")
        .calibrate()
        .run("S", area={"As(III)": 10000, "DMA": 9000})
        .run("T", area={"As(III)": 10000, "As(V)": 5000})
        .evaluate()
    )
    assert [found.result(name, "inorganic arsenic")["value"] for name in "ST"] == approx([0.2, 0.3])


def test_quantitation_on_height(tmp_path):
    table = extending(tmp_path, "gbt43968-as", 'calibration.response = "height"').calibrate()
    assert table.run("S", area={"DMA": 1}, cells={"height": {"DMA": 4000}}).evaluate().result("S", "DMA")[
        "value"
    ] == approx(0.4)


def test_a_diluted_repeat_replaces_an_injection_above_the_range():
    table = (
        AreaTable("gbt43968-as").calibrate().run("S", area={"DMA": 150000}).run("S", area={"DMA": 20000}, dilution=10)
    )
    assert (table.evaluate().result("S", "DMA")["value"], table.evaluate().result("S", "DMA")["flags"]) == (
        approx(4),
        "",
    )


def test_a_failed_check_flags_only_the_samples_that_it_brackets():
    table = (
        AreaTable("hj1334")
        .calibrate()
        .run("S1")
        .run("C1", "check", "CS4")
        .run("S2")
        .run("C2", "check", "CS4", area={"PFOA": 30000})
    )
    found = table.run("S3").run("C3", "check", "CS4").run("S4").evaluate()
    assert [found.result(f"S{i}", "PFOA")["flags"] for i in (1, 2, 3, 4)] == [
        "",
        "calibration_check",
        "calibration_check",
        "",
    ]
    assert found.result("S2", "PFOS")["flags"] == ""


def test_a_failed_blank_or_calibration_flags_the_samples():
    found = (
        AreaTable("hj1334")
        .calibrate(CS1={"area": {"PFOS": 4000}})
        .run("B", "blank", area={"PFOA": 2000})
        .run("S")
        .evaluate()
    )
    assert [found.result("S", name)["flags"] for name in ("PFOA", "PFOS")] == ["blank", "calibration"]


def test_a_duplicate_with_one_non_detect_fails_when_no_value_could_pass():
    table = (
        AreaTable("hj1334").calibrate().run("S", area={"PFOA": 20000, "PFOS": 900}).run("D", "duplicate", parent="S")
    )
    assert [row["status"] for row in table.evaluate().checks(check="duplicate")] == ["fail", "not_evaluated"]


def test_a_default_limit_never_stands_under_a_clause():
    found = AreaTable("hj1334").calibrate().run("S", area={"PFOA": 9000}).evaluate()
    assert found.check(sample="S", check="ion_ratio")["clause"] == "HJ 1334-2023 9.1"
    assert found.check(sample="S", check="retention")["clause"] == "default"
    assert "for the lab to confirm" in found.check(sample="S", check="retention")["note"]


def test_a_result_under_the_lowest_standard_of_a_curve_is_flagged():
    found = AreaTable("gbt43968-as").calibrate().run("S", area={"DMA": 4900, "MMA": 5100}).evaluate()
    assert [found.result("S", name)["flags"] for name in ("DMA", "MMA")] == ["below_range", ""]


def test_a_clipped_label_fails_and_flags_its_native():
    table = (
        AreaTable("hj1334")
        .calibrate()
        .run(
            "S",
            area={"PFOS": 9000},
            cells={"clipped": {"13C4-PFOS": 1, "PFOS": 0, "PFOA": 0, "13C4-PFOA": 0, "13C2-PFOA": 0}},
        )
    )
    found = table.evaluate()
    assert found.check(check="saturation")["status"] == "fail"
    assert [found.result("S", name)["flags"] for name in ("PFOA", "PFOS")] == ["", "saturation"]


def test_a_repeat_without_a_peak_does_not_hide_an_injection_above_the_range():
    found = AreaTable("gbt43968-as").calibrate().run("S", area={"DMA": 150000}).run("S", dilution=10).evaluate()
    cell = found.result("S", "DMA")
    assert (cell["value"], cell["detected"], cell["flags"]) == (approx(3), True, "injections_differ;range")


@pytest.mark.parametrize(("second", "flags"), [(14900, "mean"), (15100, "injections_differ;mean")])
def test_a_mean_of_injections_that_disagree_is_flagged(second, flags):
    # 5 / (10 + 15) is 20 %.
    found = AreaTable("gbt43968-as").calibrate().run("S", area={"DMA": 10000}).run("S", area={"DMA": second}).evaluate()
    assert found.result("S", "DMA")["flags"] == flags


@pytest.mark.parametrize("dilutions", [(1, 10), (10, 1)])
def test_a_non_detect_has_the_limit_of_its_most_sensitive_injection(dilutions):
    table = AreaTable("gbt43968-as").calibrate()
    for dilution in dilutions:
        table.run("S", dilution=dilution, cells={"noise": {"DMA": 20}})
    # 3 × 20 of height, at 200 for each µg/L, × 20 mL / 1 g.
    assert table.evaluate().result("S", "DMA")["lod"] == approx(0.006)


def test_a_peak_whose_identification_could_not_be_judged_is_flagged():
    table = AreaTable("hj1334").calibrate().run("S", ions={"PFOA": (10000, np.nan)}, area={"PFOS": 9000})
    found = table.evaluate()
    assert found.check(sample="S", check="ion_ratio", compound="PFOA")["status"] == "not_evaluated"
    assert [found.result("S", name)["flags"] for name in ("PFOA", "PFOS")] == ["unconfirmed", ""]


def test_a_stated_limit_holds_for_standard_addition_with_an_internal_standard(tmp_path):
    (tmp_path / "m.toml").write_text(
        'extends = "shared/general"\n'
        'compounds.A = { reference = "IS", lod = 0.5, levels = { CS1 = 5, CS2 = 10 }, ions = [{ mz = 100 }] }\n'
        'compounds.IS = { role = "standard", levels = { CS1 = 4, CS2 = 4 }, ions = [{ mz = 104 }] }\n'
    )
    table = AreaTable(tmp_path / "m.toml").run("S", area={"A": 200})
    for level, area in (("CS1", 5200), ("CS2", 10200)):
        table.run(level, "addition", level, parent="S", area={"A": area})
    cell = table.evaluate().result("S", "A")
    assert (cell["value"], cell["lod"], cell["detected"]) == (approx(0.2), approx(0.5), False)
