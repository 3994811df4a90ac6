"""What reaches a result, how limits and failures are worded, and QCs on sums and repeats."""

import re

import numpy as np
import pytest
from pytest import approx

from data.synthetic.batches import Simulator, Vial
from pipeline import run_batch
from pipeline.report.words import Words
from pipeline.text.csvfile import read_csv
from pipeline.validating import validate_table
from quant.method import RUN_TYPES
from quant.peak_table import doubt_bits
from tests.peak_tables import RT, AreaTable, extending, listed

HRMS, AFS, TCDD, INORGANIC = "gb5009.205-hrms", "gbt43968-as", "2,3,7,8-TCDD", "inorganic arsenic"


def test_a_lost_recovery_standard_reaches_the_native_and_the_teq():
    found = AreaTable(HRMS).calibrate().run("S", area={TCDD: 9000, "13C-1,2,3,4-TCDD": 0}).evaluate()
    assert found.flags(TCDD, "S") == found.flags("TEQ total LB", "S") == ["internal_standard;unchecked_recovery"]
    assert found.flags("OCDD", "S") == [""]


def test_a_spike_that_cannot_be_quantified_leaves_its_parent_unproved():
    table = AreaTable("hj1334").calibrate().run("S", area={"PFOA": 9000})
    found = table.run("MS", "spike", parent="S", spike=5, area={"13C4-PFOA": 0}).evaluate()
    assert found.flags("PFOA", "S") == ["unchecked_spike"]


def test_an_assumed_label_amount_is_flagged(tmp_path):
    found = extending(tmp_path, "hj1334", "compounds.13C4-PFOA.added_assumed = true").calibrate().run("S").evaluate()
    assert found.flags("PFOA", "S") + found.flags("PFOS", "S") == ["assumed_amount", ""]


def test_a_saturated_peak_is_more_than_its_value_though_its_ratio_is_broken():
    found = (
        AreaTable(HRMS).calibrate().run("S", ions={TCDD: (50000, 50000)}, cells={"clipped": {TCDD: True}}).evaluate()
    )
    assert [found.result("S", name)["reported"] for name in (TCDD, "TEQ total LB")] == [">20.0", ">20.0"]


def test_a_peak_at_the_wrong_time_is_no_plain_non_detect_and_counts_in_the_upper_bound():
    found = AreaTable(HRMS).calibrate().run("S", area={TCDD: 10000}, rt={TCDD: RT + 5}).evaluate()
    assert found.result("S", TCDD)["reported"] == "≤2.00 (not identified)"
    assert found.result("S", "TEQ PCDD/F UB")["value"] == approx(0.45624 - 0.04 + 2)


def test_a_sum_of_an_unidentified_peak_is_no_plain_non_detect():
    found = AreaTable(AFS).calibrate().run("S", area={"As(V)": 10000}, rt={"As(V)": RT + 60}).evaluate()
    # As(III) could be at its LOD, a thirtieth of the lowest standard.
    assert found.result("S", INORGANIC)["reported"] == "≤0.203 (not identified)"


@pytest.mark.parametrize(("noise", "lod", "text"), [(66, 0.5, "ND"), (160, 1.2, "<1.2")])
def test_a_noisy_sample_reports_its_own_limit(noise, lod, text):
    # 3 × noise of height is 15 × noise of area, at 2000 for each µg/kg.
    cell = AreaTable("hj1334").calibrate().run("S", cells={"noise": {"PFOA": noise}}).evaluate().result("S", "PFOA")
    assert (cell["lod"], cell["reported"]) == (approx(lod), text)


@pytest.mark.parametrize(("hidden", "text", "flags"), [(990, "ND", ""), (6000, "<3.0", "hidden_by_flank")])
def test_what_could_be_hidden_raises_the_limit(hidden, text, flags):
    cells = {"hidden_response": {"PFOA": hidden}, "doubts": {"PFOA": doubt_bits("hidden_by_flank")}}
    cell = AreaTable("hj1334").calibrate().run("S", cells=cells).evaluate().result("S", "PFOA")
    assert (cell["reported"], cell["flags"], cell["loq"]) == (text, flags, approx(max(2, hidden / 2000)))


def test_hj1334_decimals_are_those_of_the_stated_limit():
    # At 0.5 g the limit is 2 µg/kg, which has none.
    found = AreaTable("hj1334").calibrate().run("S", area={"PFOA": 6170}, mass_g=0.5).evaluate()
    assert found.result("S", "PFOA")["reported"] == "12.3"


@pytest.mark.parametrize(
    ("text", "shift", "statuses"),
    [
        ("", 4, ["pass"]),
        ("", -4.1, ["fail"]),
        ("checks.retention.enabled = false", 9, []),
        ('checks.retention = { mode = "seconds", low = -10, high = 10 }', 9, ["pass"]),
    ],
)
def test_the_standards_own_retention_limit(tmp_path, text, shift, statuses):
    table = listed(tmp_path, text).calibrate()
    found = table.run("S", area={"A": 9000}, rt={"A": RT + shift}, cells={"retention_limit": {"A": 4}}).evaluate()
    assert [row["status"] for row in found.checks(sample="S", check="retention")] == statuses


@pytest.mark.parametrize(("noise", "qualifier", "detected"), [(1, 6600, False), (100, 7000, True), (100, 7300, False)])
def test_our_ion_ratio_limit_widens_with_the_noise(tmp_path, noise, qualifier, detected):
    # At S/N 20 and 10, s is 11.2 %, and √(30² + 33.5²) is 45 %.
    table = listed(tmp_path, "compounds.A.ions = [{ mz = 100 }, { mz = 120 }]").calibrate()
    found = table.run("S", ions={"A": (10000, qualifier)}, cells={"noise": {"A": noise}}).evaluate()
    assert found.result("S", "A")["detected"] == detected


@pytest.mark.parametrize(
    ("doubt", "area", "most", "flagged"),
    [("weak", 3000, 3600, False), ("wide", 500, 500, False), ("fused", 500, 700, False), ("fused", 500, 5000, True)],
)
def test_a_doubt_that_says_nothing_new_is_no_warning(doubt, area, most, flagged):
    cells = {"doubts": {"PFOA": doubt_bits(doubt)}, "area_high": {"PFOA": most}}
    table = AreaTable("hj1334").calibrate().run("S", area={"PFOA": area}, cells=cells)
    assert ("doubtful" in table.evaluate().result("S", "PFOA")["flags"]) == flagged


def test_unassigned_peaks_are_listed_and_fail_nothing():
    cells = {"unassigned_rt": [90, 30], "unassigned_area": [5e4, 700], "unassigned_height": [1e3, 1e2]}
    found = AreaTable(AFS).calibrate().run("S", cells=cells).evaluate()
    assert found.check(check="unassigned")["note"].endswith("0.50 (700) | 1.50 (50000)")
    assert found.flags("DMA", "S") == [""]


def test_a_diluted_rerun_supplies_only_what_was_over_range():
    table = AreaTable(AFS).calibrate().run("S", area={"DMA": 150000, "MMA": 60000, "As(V)": 6000})
    found = table.run("S", area={"DMA": 20000, "MMA": 9000}, dilution=10).evaluate()
    cells = [found.result("S", name) for name in ("DMA", "MMA", "As(V)")]
    assert [(cell["value"], cell["flags"]) for cell in cells] == [
        (approx(4), ""),
        (approx(1.2), ""),
        (approx(0.12), ""),
    ]


@pytest.mark.parametrize(
    ("first", "rerun", "dilution", "value", "flags"),
    [
        (300, 20.1, 10, 201, ""),
        (300, 19.9, 10, 300, "injections_differ;range"),
        (300, 30, 1, 300, "injections_differ;range"),  # The dilution was not entered.
        (300, 99, 10, 990, ""),  # So far above the range, the first may have lost any share.
        (140, 20.9, 10, 209, ""),
        (140, 21.1, 10, 211, "injections_differ"),
        (80, 11.9, 10, 80, ""),
        (80, 12.1, 10, 80, "injections_differ"),
        (8, 2, 10, 8, ""),  # Under the range, the rerun says little.
    ],
)
def test_a_rerun_must_agree_with_the_first_injection(first, rerun, dilution, value, flags):
    table = AreaTable(AFS).calibrate().run("S", area={"DMA": 1000 * first})
    cell = table.run("S", area={"DMA": 1000 * rerun}, dilution=dilution).evaluate().result("S", "DMA")
    assert (cell["value"], cell["flags"]) == (approx(value / 50), flags)


@pytest.mark.parametrize(("share", "value"), [(0.49, 5), (0.51, 50 / 0.51)])
def test_an_injection_that_is_over_range_for_want_of_its_label_yields(share, value):
    table = AreaTable("hj1334").calibrate().run("S", area={"PFOA": 100000, "13C4-PFOA": 10000 * share})
    cell = table.run("S", area={"PFOA": 10000}).evaluate().result("S", "PFOA")
    assert (cell["value"], "injections_differ" in cell["flags"]) == (approx(value), True)


@pytest.mark.parametrize(("rerun", "status"), [(50000, "not_evaluated"), (5000, "fail")])
def test_a_good_rerun_clears_the_failures_of_the_peak_that_it_replaces(tmp_path, rerun, status):
    table = listed(tmp_path).calibrate().run("S", area={"A": 300000}, cells={"clipped": {"A": True}})
    found = table.run("S", area={"A": rerun}, dilution=10).evaluate()
    assert [found.check(file="008", check=check)["status"] for check in ("range", "saturation")] == [status] * 2


@pytest.mark.parametrize(
    ("ions", "text", "detected"),
    [
        ((201000, 190000), ">201", True),
        ((199000, 190000), "≤199 (not identified)", False),
        ((201000, 10000), ">201 (not identified)", False),
        ((201000, 400000), ">201 (not identified)", False),
    ],
)
def test_a_peak_above_the_range_is_never_an_upper_bound(tmp_path, ions, text, detected):
    table = listed(tmp_path, "compounds.A.ions = [{ mz = 100 }, { mz = 120 }]").calibrate()
    cell = table.run("S", ions={"A": ions}).evaluate().result("S", "A")
    assert (cell["reported"], cell["detected"], "unconfirmed" in cell["flags"]) == (text, detected, detected)


@pytest.mark.parametrize(("noise", "text"), [(66, "ND"), (68, "<1.02")])
def test_with_no_stated_limit_a_bare_nd_is_under_the_lowest_standard(tmp_path, noise, text):
    found = listed(tmp_path).calibrate().run("S", cells={"noise": {"A": noise}}).evaluate()
    assert found.result("S", "A")["reported"] == text


@pytest.mark.parametrize(
    ("areas", "flagged"),
    [
        ({"I": 0, "J": 0}, True),
        ({"I": 0}, False),
        ({"I": 0, "J": 0, "A": 9000}, True),
        ({"I": 100, "J": 100, "A": 9000}, True),
    ],
)
def test_a_run_whose_internal_standards_all_fail_is_in_doubt_for_every_compound(tmp_path, areas, flagged):
    text = "".join(
        f'compounds.{name}.reference = "{standard}"\ncompounds.{name}.levels = {{ CS1 = 1, CS2 = 2, CS3 = 5 }}\n'
        f'compounds.{standard} = {{ role = "standard", levels = {{ CS1 = 1, CS2 = 1, CS3 = 1 }} }}\n'
        for name, standard in ("BI", "CJ")
    )
    found = listed(tmp_path, text, (1, 2, 10)).calibrate().run("S", area=areas).evaluate()
    assert found.flags("A", "S") == ["internal_standard" * flagged]


@pytest.mark.parametrize(("noise", "flags"), [(1, "pool"), (300, "")])
def test_a_pool_that_loses_a_peak_above_the_loq_fails(tmp_path, noise, flags):
    table = listed(tmp_path).calibrate().run("S", area={"A": 9000})
    for i, area in enumerate((10000, 10000, 10000, 0)):
        table.run(f"Pool {i}", "check", area={"A": area}, cells={"noise": {"A": noise}})
    found = table.evaluate()
    assert found.qc.loc[("Pool", "A"), ["n", "mean", "cv_pct"]].tolist() == approx([4, 7.5, 200 / 3])
    assert found.flags("A", "S") == [flags]


def test_lean_duplicates_five_fold_apart_fail_on_what_was_detected():
    table = AreaTable(HRMS).calibrate().run("S", area={"2,3,7,8-TCDF": 250})
    found = table.run("D", "duplicate", parent="S", area={"2,3,7,8-TCDF": 1250}).evaluate()
    assert [found.check(rule=rule)["status"] for rule in ("duplicate", "duplicate_detected")] == ["pass", "fail"]


def test_own_limits_close_the_gap_between_the_bounds(tmp_path):
    tables = AreaTable(HRMS), extending(tmp_path, HRMS, "result.stated_limits = false")
    gaps = [table.calibrate().run("S", area={TCDD: 5000}).evaluate().result("S", "TEQ PCDD/F UB") for table in tables]
    assert gaps[0]["gap_pct"] == approx(100 * 0.41624 / 1.41624, abs=0.01)
    assert gaps[1]["gap_pct"] < 5


@pytest.mark.parametrize(
    ("kind", "area", "status"),
    [("reference", 6990, "pass"), ("reference", 7010, "fail"), ("spike", 3010, "pass"), ("spike", 2990, "fail")],
)
def test_a_qc_is_judged_on_a_sum(tmp_path, kind, area, status):
    table = extending(tmp_path, AFS, f'sum_levels."{INORGANIC}".CRM = 0.2').calibrate()
    table.run("X", kind, "CRM", area={"As(III)": 5000, "As(V)": area}, mass_g=1, final_volume_ml=20)
    found = table.evaluate()
    assert (found.check(check=kind)["compound"], found.check(check=kind)["status"]) == (INORGANIC, status)
    assert (kind in found.result("X", INORGANIC)["flags"]) == (status == "fail")


def test_duplicates_can_be_judged_on_a_sum_alone(tmp_path):
    table = extending(tmp_path, AFS, f'checks.duplicate.compounds = ["{INORGANIC}"]').calibrate()
    table.run("S", area={"As(III)": 20000, "As(V)": 6000})
    found = table.run("D", "duplicate", parent="S", area={"As(III)": 6000, "As(V)": 20000}).evaluate()
    assert found.check(check="duplicate", compound=INORGANIC)["status"] == "pass"
    assert not found.checks(check="duplicate", status="fail")


def test_repeated_checks_and_pools_get_mean_cv_and_drift(tmp_path):
    table = listed(tmp_path).calibrate()
    for i, area in enumerate((9000, 10000, 11000)):
        table.run(f"QC-{i}", "check", "CS4", area={"A": area}).run(f"Pool {i}", "check", area={"A": 2 * area})
    figures = table.evaluate().qc[["n", "nominal", "mean", "cv_pct", "drift_pct"]]
    assert figures.loc["CS4", "A"].tolist() == approx([3, 10, 10, 10, 20])
    assert figures.loc["Pool", "A"].tolist() == approx([3, np.nan, 20, 10, 20], nan_ok=True)


def test_a_repeated_check_is_given_in_the_unit_of_its_level():
    found = AreaTable("hj1334").calibrate().run("C1", "check", "CS4").run("C2", "check", "CS4").evaluate()
    assert found.qc.loc[("CS4", "PFOA"), ["nominal", "mean", "unit"]].tolist() == [20, approx(20), "ng/mL"]


def test_dftpps_441_must_be_a_peak(tmp_path):
    vials = [Vial(f"NONE-{i}", "tune", gain={"441": 0}) for i in range(8)] + [Vial("SMALL", "tune", gain={"441": 0.01})]
    simulator = Simulator("hj959")
    run_batch(simulator.write(tmp_path / "batch", vials + simulator.clean_batch()), tmp_path / "out", report=False)
    rows = [row for row in read_csv(tmp_path / "out/checks.csv") if row["note"].startswith("m/z 441")]
    assert [row["status"] for row in rows] == ["fail"] * 8 + ["pass"] * 2


@pytest.mark.parametrize(("count", "complete", "mdl"), [(5, False, False), (6, True, False), (7, True, True)])
def test_six_replicates_are_a_whole_validation_design(tmp_path, count, complete, mdl):
    (tmp_path / "r.csv").write_text("value,spike\n" + "".join(f"{5 + i / 10},5\n" for i in range(count)))
    statistics, _ = validate_table(tmp_path / "r.csv")
    assert all(row.value is not None for row in statistics) == complete
    assert any(row.statistic == "mdl" for row in statistics) == mdl


def random_sequence(table, random):
    """Any kinds of run in any order, with peaks and stamps that are lost, wrong or saturated."""
    table.run("S", area={table.method.names[0]: 4000})
    for i in range(random.integers(0, 25)):
        if random.random() < 0.12:
            table.calibrate()
        kind, name = str(random.choice(RUN_TYPES)), str(random.choice(table.method.names))
        levelled = kind in ("calibration", "check", "sensitivity", "addition", "reference") and random.random() < 0.9
        table.run(
            f"R{i}",
            kind,
            str(random.choice(table.levels)) if levelled else "",
            parent="S" if kind in ("duplicate", "spike", "addition") else "",
            area={name: random.choice([0, 30, 3000, 9e5])},
            cells={"clipped": {name: random.random() < 0.1}, "spectrum": np.ones(500)},
            hours=random.uniform(0, 60) if random.random() < 0.1 else None,
            stamped=random.random() < 0.9,
            spike=5,
        )
    return table.evaluate()


@pytest.mark.parametrize("series", ["latest", "bracket"])
@pytest.mark.parametrize("method", ["hj1334", "hj959", AFS])
def test_any_sequence_is_evaluated_and_worded_in_chinese(tmp_path, method, series):
    random, words = np.random.default_rng(1), Words("zh")
    for _ in range(12):
        found = random_sequence(extending(tmp_path, method, f'calibration.series = "{series}"'), random)
        results = found.results
        assert not (results["reported"].eq("ND") & (results["value"] > results["lod"])).any()
        assert not (results["reported"].eq("not computed") & results["flags"].eq("")).any()
        texts = {*map(words.note, found.all_checks["note"]), *map(words.flags, results["flags"])}
        assert not [text for text in texts | {*map(words.reported, results["reported"])} if re.search("[a-z]{4}", text)]
