"""Factors, preparations, repeats and prep batches, on peak tables whose true amounts are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from tests.peak_tables import AreaTable, extending, listed


def maybe(low, high):
    return st.none() | st.floats(low, high)


@pytest.fixture(scope="module")
def methods(tmp_path_factory):
    def table(make, *arguments):
        return make(tmp_path_factory.mktemp("method"), *arguments).method

    labelled = 'compounds.A.reference = "IS"\ncompounds.IS = { role = "standard", levels = { CS1 = 4 }, %s }'
    return [
        table(listed, 'sheet.run_headers.injection_volume = "use"'),
        table(listed, labelled % "added_ng = 30"),
        table(listed, labelled % "unit = 'ng/mL'"),
        table(extending, "hj1334", "compounds.PFOA.acid_factor = 0.93"),
        table(extending, "hj1334", 'result.units.mass_g = "pg/g fat"'),
        table(extending, "gbt43968-as", ""),
    ]


@given(
    which=st.integers(0, 5),
    sheet=st.fixed_dictionaries(
        {
            "mass_g": maybe(0.1, 50),
            "final_volume_ml": maybe(0.02, 100),
            "dilution": maybe(1, 100),
            "label_factor": maybe(0.5, 4),
            "aliquot_pct": maybe(5, 100),
            "moisture_dry_pct": maybe(0, 300),
            "fat_pct": maybe(1, 90),
            "injection_ul": maybe(1, 20),
        }
    ),
    injections=st.integers(1, 2),
)
def test_the_listed_factors_multiply_to_the_result(methods, which, sheet, injections):
    table = AreaTable("hj1334")
    table.method, table.sizes = methods[which], {}
    table.levels = [level for level in table.method.levels if level.startswith("CS")]
    table.calibrate(**{level: {"injection_ul": 10} for level in table.levels})
    name = table.method.names[0]
    table.run("blank", "blank", area={name: 300})
    for i in range(injections):
        table.run("S", area={name: 20_000 + 900 * i}, **sheet)
    found = table.evaluate()
    a = {key: variable.values for key, variable in found.dataset.variables.items()}
    products = []
    for run in np.flatnonzero(a["in_result"][:, 0] & (a["run_sample"] == "S")):
        own = a["factors"][run, 0][a["factors"][run, 0] >= 0]
        assert all(a["factor_source"][own] != "") or "scale" in a["factor_name"][own]
        net = a["amount_ratio"][run, 0] - a["blank_ratio"][run, 0]
        products.append(net * np.prod(a["factor_value"][own] ** a["factor_power"][own]))
    assert np.mean(products) == approx(found.result("S", name)["value"])


def test_twice_the_labels_leave_the_result_and_the_recovery_as_they_are():
    table = AreaTable("hj1334").calibrate().run("usual", area={"PFOS": 8000})
    found = table.run("twice", area={"PFOS": 8000, "13C4-PFOS": 20_000, "13C4-PFOA": 20_000}, label_factor=2).evaluate()
    assert [found.result(sample, "PFOS")["value"] for sample in ("usual", "twice")] == approx([4, 4])
    assert found.check(check="recovery", sample="twice", compound="13C4-PFOS")["value"] == approx(100)
    assert found.flags("PFOS", "twice") == [""]


def test_a_good_repeat_replaces_a_failed_run_only_where_that_failed():
    table = AreaTable("hj1334").calibrate().run("S", area={"PFOS": 1000, "13C4-PFOS": 2000, "PFOA": 8000})
    found = table.run("S", area={"PFOS": 4000, "PFOA": 4400}, mass_g=1, cells={"preparation": "2"}).evaluate()
    assert [(found.result("S", name)["value"], *found.flags(name, "S")) for name in ("PFOS", "PFOA")] == [
        (approx(4), ""),
        (approx(4.2), "mean"),
    ]
    assert found.check(check="repeat")["note"] == "replaced for PFOS; 007 passed where this run failed"
    assert found.check(check="recovery", status="fail")["file"] == "006"


def test_a_repeat_that_shows_nothing_of_a_clear_peak_is_flagged():
    table = AreaTable("hj1334").calibrate().run("S", area={"PFOS": 4000, "13C4-PFOS": 2000}).run("S")
    assert table.evaluate().flags("PFOS", "S") == ["injections_differ"]


def test_two_sizes_for_one_compound_need_named_preparations():
    table = AreaTable("hj1334").calibrate().run("S", area={"PFOS": 8000}).run("S", area={"PFOS": 8400}, mass_g=2.1)
    assert table.evaluate().flags("PFOS", "S") == ["mean;unused_input"]


def test_a_blank_and_a_spike_speak_for_their_own_prep_batch():
    table, one, two = AreaTable("hj1334").calibrate(), {"prep_batch": "1"}, {"prep_batch": "2"}
    table.run("B1", "blank", area={"PFOS": 3000}, cells=one).run("B2", "blank", cells=two)
    for name, cells in (("S1", one), ("S2", two), ("again", one), ("S3", {"prep_batch": "3"})):
        table.run(name, area={"PFOS": 8000, "PFOA": 8000}, cells=cells)
    table.run("again", area={"PFOA": 8000}, cells=two | {"preparation": "2"})
    found = table.run("MS", "spike", parent="S1", spike=10, area={"PFOS": 28_000, "PFOA": 9000}, cells=one).evaluate(
        whole_batch=True
    )
    assert found.flags("PFOS", "S1", "S2", "again", "S3") == ["blank", "", "", "unchecked_blank"]
    assert found.flags("PFOA", "S1", "S2", "again") == ["spike", "", ""]
    assert not found.result("again", "PFOS")["detected"]


def test_each_prep_batch_has_its_own_blank_subtracted():
    table, name = AreaTable("gbt43968-as").calibrate(), "As(V)"
    table.run("wash", "solvent")
    for batch, blank in (("1", 1000), ("2", 3000)):
        table.run(f"B{batch}", "blank", area={name: blank}, cells={"prep_batch": batch})
        table.run(f"S{batch}", area={name: 20_000 + blank}, cells={"prep_batch": batch})
    table.records.insert(6, table.run("S0", area={name: 6000}, hours=0.55).records.pop())
    found = table.evaluate()
    assert [found.result(sample, name)["value"] for sample in ("S1", "S2")] == approx([0.4, 0.4])


def test_the_mean_with_a_duplicate_is_reported_where_the_method_asks(tmp_path):
    table = extending(tmp_path, "hj1334", "result.mean_of_duplicates = true").calibrate()
    table.run("S", area={"PFOS": 8000, "PFOA": 8000}).run(
        "D", "duplicate", parent="S", area={"PFOS": 10_000, "PFOA": 40_000}
    )
    found = table.evaluate()
    assert [(found.result("S", name)["value"], *found.flags(name, "S")) for name in ("PFOS", "PFOA")] == [
        (approx(4.5), "mean"),
        (approx(4), "duplicate"),
    ]
    assert found.check(check="duplicate", compound="PFOS")["value"] == approx(100 / 9)


def test_a_result_and_its_limit_follow_the_units_basis(tmp_path):
    name, sheet = "2,3,7,8-TCDD", {"area": {"2,3,7,8-TCDD": 10_000}, "fat_pct": 5}
    whole = AreaTable("gb5009.205-hrms").calibrate().run("S", **sheet).evaluate().result("S", name)
    table = extending(tmp_path, "gb5009.205-hrms", 'result.units.mass_g = "ng/g 脂肪"')
    fat = table.calibrate().run("S", **sheet).evaluate().result("S", name)
    assert (whole["lod"], whole["lod_fat"], fat["lod"]) == approx((0.04, 0.8, 0.0008))
    assert (fat["value"], fat["value_fat"], fat["unit"]) == (
        approx(whole["value"] / 50),
        approx(fat["value"]),
        "ng/g 脂肪",
    )


def test_moisture_of_the_dry_mass_gives_the_same_result_as_its_dry_matter():
    table = AreaTable("hj1334").calibrate().run("S", area={"PFOS": 8000}, dry_matter_pct=None, moisture_dry_pct=25)
    assert table.evaluate().result("S", "PFOS")["value"] == approx(4 / 0.8)


@pytest.mark.parametrize(
    ("method", "sheet", "cause"),
    [
        ("hj959", {"volume_ml": 5, "dilution": 2}, "volume_ml and dilution"),
        ("hj959", {"volume_ml": None, "mass_g": 5}, "that kind of sample size"),
        ("gbt43968-as", {"aliquot_pct": 20, "dilution": 5}, "aliquot_pct and dilution"),
        ("gbt43968-as", {"moisture_pct": 20}, "does not correct for moisture"),
        ("gbt43968-as", {"label_factor": 2}, "no internal standard"),
        ("gbt43968-as", {"parent": "P"}, "dilution is empty"),
    ],
)
def test_a_value_that_is_unused_missing_or_applied_twice_is_flagged(method, sheet, cause):
    table = AreaTable(method).calibrate().run("P", dilution=3)
    found = table.run("S", "duplicate" if "parent" in sheet else "sample", **sheet).evaluate()
    assert cause in found.check(check="unused_input")["note"]
    assert ["unused_input" in flags for flags in found.flags(table.method.names[0], "P", "S")] == [False, True]


def test_a_blank_with_twice_the_labels_is_subtracted_in_full(tmp_path):
    labelled = 'compounds.A.reference = "IS"\ncompounds.IS = { role = "standard", levels = { CS1 = 4 } }'
    table = listed(tmp_path, f"result.subtract_blank = true\n{labelled}").calibrate().run("S", area={"A": 25_000})
    found = table.run("B", "blank", area={"A": 4000, "IS": 8000}, label_factor=2).evaluate()
    assert found.result("S", "A")["value"] == approx(21)


def test_repeats_in_different_units_are_flagged(tmp_path):
    table = listed(tmp_path).calibrate().run("S", area={"A": 10_000}, mass_g=2, final_volume_ml=1)
    found = table.run("S", area={"A": 6000}, cells={"preparation": "2"}).evaluate()
    assert "unused_input" in found.flags("A", "S")[0]


def test_an_amount_in_ng_meets_levels_in_another_unit(tmp_path):
    labelled = (
        'compounds.A.reference = "IS"\ncompounds.IS = { role = "standard", levels = { CS1 = 4 }, added_ng = 4000 }'
    )
    table = listed(tmp_path, f'result.calibration_unit = "µg/mL"\n{labelled}').calibrate()
    found = table.run("S", area={"A": 10_000}, mass_g=2).evaluate().result("S", "A")
    assert (found["value"], found["unit"]) == (approx(5), "µg/g")
