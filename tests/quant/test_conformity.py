"""Verdicts against maximum levels, totals, ions from formulas, and the rules of control charts."""

import numpy as np
import pytest
from pytest import approx

from pipeline import InputError
from quant.control import broken_rules
from tests.peak_tables import extending, listed

GUARDED = "limits.Soil.A = 12\nuncertainty.A = 20\n"
SIMPLE = GUARDED + 'result.decision_rule = "simple"\n'


@pytest.mark.parametrize(
    ("method", "amount", "verdict"),
    [
        # 10 + 20 % and 15 − 20 % are both 12.
        (GUARDED, 9.99, "complies"),
        (GUARDED, 10.01, "undecided"),
        (GUARDED, 14.99, "undecided"),
        (GUARDED, 15.01, "exceeds"),
        (SIMPLE, 12, "complies"),
        (SIMPLE, 12.01, "exceeds"),
        ("limits.Soil.A = 12", 2, "undecided"),
        (GUARDED + "compounds.A.lod = 12", 0, "complies"),
        (GUARDED + "compounds.A.lod = 12.01", 0, "undecided"),
        ("limits.Soil.A = 900\nuncertainty.A = 20", 199, "complies"),
        ("limits.Soil.A = 900\nuncertainty.A = 20", 201, "undecided"),
        (GUARDED + "limits.Water.A = 1", 5, ""),
    ],
)
def test_a_verdict_on_both_sides_of_its_edge(tmp_path, method, amount, verdict):
    assert (
        listed(tmp_path, method).calibrate().run("S", area={"A": 1000 * amount}).evaluate().result("S", "A")["verdict"]
        == verdict
    )


def test_a_missing_result_is_undecided_and_the_uncertainty_is_in_the_results_unit(tmp_path):
    table = listed(tmp_path, GUARDED).calibrate().run("S", area={"A": 5000}).run("B", "blank")
    found = table.run("lost", area={"A": 5000}, cells={"excluded": {"A": True}}).evaluate()
    assert [found.result(name, "A")["verdict"] for name in ("S", "B", "lost")] == ["complies", "", "undecided"]
    assert [found.result("S", "A")[name] for name in ("uncertainty", "limit")] == approx([1, 12])


@pytest.mark.parametrize(("lod", "verdict"), [(1, "complies"), (3, "undecided")])
def test_a_sum_allows_for_what_its_non_detects_could_hold(tmp_path, lod, verdict):
    method = f'compounds.B = {{ levels = {{ CS1 = 1, CS2 = 2, CS3 = 5 }}, lod = {lod} }}\nsums.T = "all"\n'
    table = listed(tmp_path, method + "limits.X.T = 12\nuncertainty.T = 10").calibrate()
    assert table.run("S", area={"A": 9000}).evaluate().result("S", "T")["verdict"] == verdict


def test_a_limit_for_no_result_is_refused(tmp_path):
    with pytest.raises(InputError, match='"Z" is no target, sum or TEQ'):
        listed(tmp_path, "limits.Soil.Z = 1")


def test_the_sum_of_pbdes_follows_the_methods_targets(tmp_path):
    found = extending(tmp_path, "hj1270", 'compounds."BDE 7".remove = true').calibrate()
    found = found.run("S", area={"BDE 47": 90_000, "BDE 99": 60_000}).evaluate()
    parts = [found.result("S", name)["value"] for name in ("BDE 47", "BDE 99")]
    assert found.result("S", "Σ PBDEs")["value"] == approx(sum(parts))


@pytest.mark.parametrize(("certified", "status"), [(1.1, "pass"), (1.3, "fail")])
def test_a_certified_teq_is_judged(tmp_path, certified, status):
    table = extending(tmp_path, "gb5009.205-hrms", f'sum_levels."TEQ total LB".CRM = {certified}').calibrate()
    found = table.run("R", "reference", "CRM", area={"2,3,7,8-TCDD": 5000}).evaluate()
    check = found.check(check="reference", compound="TEQ total LB")
    assert (check["value"], check["status"]) == (approx(100 / certified - 100), status)
    assert ("reference" in found.result("R", "2,3,7,8-TCDD")["flags"]) == (status == "fail")


@pytest.mark.parametrize(
    ("formula", "isotopologues", "masses", "ratio"),
    [
        # As the built-in methods have them from their standards' tables.
        ("C12H4Cl4O2", ["M", "M+2"], [319.8965, 321.8936], 0.77),
        ("C[13]12H3Cl5O", ["M+2", "M+4"], [351.9000, 353.8970], 1.55),
        ("C12H6Br4O", ["M+2", "M+4"], [483.7131, 485.7111], 0.69),
    ],
)
def test_ions_and_their_ratio_come_from_a_formula(tmp_path, formula, isotopologues, masses, ratio):
    text = f'[compounds.X]\nformula = "{formula}"\nisotopologues = {isotopologues}'
    method = extending(tmp_path, "hj1270", text).method
    assert [ion.mz for ion in method.compounds["X"].ions] == approx(masses, abs=3e-4)
    rule = method.rule("ion_ratio", "X")
    assert [rule.low, method.compounds["X"].ratio, rule.high] == approx([0.85 * ratio, ratio, 1.15 * ratio], rel=0.02)
    with pytest.raises(InputError, match="is no isotopologue"):
        extending(tmp_path, "hj1270", text.replace("M+2", "M+3"))


@pytest.mark.parametrize(
    ("z", "rule"),
    [
        ([0, 3.1], "1-3s"),
        ([0, 2.9], ""),
        ([-2.1, -2.1], "2-2s"),
        ([-2.1, 2.1], "R-4s"),
        ([1.1] * 4, "4-1s"),
        ([0.9, 1.1, 1.1, 1.1], ""),
        ([-0.1] * 10, "10-x"),
        ([-0.1] * 9, ""),
    ],
)
def test_westgards_rules(z, rule):
    assert broken_rules(np.array(z, dtype=float))[-1] == rule


def test_steady_points_break_the_rules_at_their_expected_rate():
    # The five rules' chances are 0.27, 0.10, 0.10, 0.13 and 0.20 %, and they overlap a little.
    assert (broken_rules(np.random.default_rng(0).normal(size=200_000)) != "").mean() == approx(0.0075, abs=0.001)
