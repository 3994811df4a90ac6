"""The decisions behind a result: as they are stored, and as `explain` prints them."""

import re
import shutil

import numpy as np
import pytest
from pytest import approx

from configs.flags import PEAK_FLAGS, RESULT_FLAGS
from data.synthetic.files import Chromatogram, write_mzml
from integrate.compounds.choosing import Fate
from integrate.compounds.run_peaks import FitOutcome
from integrate.peaks.borders import Baseline, Border
from pipeline import Edit, reprocess, run_batch
from pipeline.report.words import catalogue
from quant.peak_table import DECISIONS
from tests.support import ROOT, row, rows, tracequant, value

TIME = np.arange(0, 120, 0.5)


def gaussian(at, height):
    return height * np.exp(-4 * np.log(2) * ((TIME - at) / 5) ** 2)


def steps(out, *arguments):
    ran = tracequant("explain", out, *arguments)
    assert ran.status == 0, ran.text
    return dict(re.split("  +", line, maxsplit=1) for line in ran.text.splitlines())


def run_one(folder, out, *signals):
    random = np.random.default_rng(0)
    write_mzml(
        folder / "a.mzML", [Chromatogram(200, 90, TIME, 50 + each + random.normal(0, 1, 240)) for each in signals]
    )
    (folder / "method.csv").write_text("compound,precursor_mz,product_mz,rt_min\nA,200,90,1.0")
    run_batch(folder, out, report=False)
    return row(out / "peaks.csv")


def test_a_fused_peak_is_explained_and_its_range_holds_the_truth(tmp_path, out):
    peak = run_one(tmp_path, out, gaussian(60, 1000) + gaussian(67, 2000))
    assert float(peak["area_low"]) < 1000 * 5 * 1.0645 < float(peak["area_high"])
    printed = steps(out, "a", "a")
    assert re.fullmatch(r"1\.0\d\d min, .*: chosen", printed["Candidate 1"])
    assert re.fullmatch(r"1\.1\d\d min, .*: fits less well", printed["Candidate 2"])
    assert printed["Start"].endswith("the flank levels off") and printed["End"].endswith("the valley to a neighbour")
    assert "drop line moved" in printed["Least area"] and "high valley (fused)" in printed["Doubts"]


def test_a_lone_peak_has_a_narrow_range_and_no_doubt(tmp_path, out):
    peak = run_one(tmp_path, out, gaussian(60, 1000) + 20 * TIME)
    assert [float(peak[name]) for name in ("area_low", "area", "area_high")] == approx([5322] * 3, rel=0.02)
    assert not peak["flags"]


@pytest.mark.parametrize("order", [1, -1])
def test_of_unlike_traces_of_one_transition_the_strongest_is_taken_and_doubted(tmp_path, out, order):
    peak = run_one(tmp_path, out, *[gaussian(60, 1000), gaussian(60, 300)][::order])
    assert (float(peak["area"]), peak["flags"]) == (approx(5322, rel=0.02), "ambiguous_trace")


def test_the_printed_calculation_gives_the_result(batch, out):
    run_batch(batch, out, report=False)
    printed = steps(out, "SOIL-1", "PFOS")
    product = float(printed["Amount ratio"].rpartition(" = ")[2])
    for sign, number in re.findall(r"(?m)^([×÷]) ([\d.]+)", "\n".join(printed.values())):
        product *= float(number) ** (1 if sign == "×" else -1)
    assert (
        product
        == approx(float(printed["Content"].split()[0]), rel=1e-3)
        == approx(value(out, "SOIL-1", "PFOS"), rel=1e-3)
    )
    assert printed["Sample size"] == '÷ 2 g (samples.csv row 10, column "mass_g")'


def test_every_peak_of_a_batch_is_explained_in_chinese(batch, out):
    run_batch(batch, out, report=False, lang="zh")
    for line in rows(out / "peaks.csv", ion="1", compound="PFOS"):
        text = tracequant("explain", out, line["file"], "PFOS").text
        assert "候选峰" in text or "无峰" in text
        assert not re.findall("[a-z]{4,}", re.sub(r"\(\w+\)|\w+\.csv|“\w+”", "", text))


@pytest.mark.parametrize(("file", "compound", "remedy"), [("099", "PFOS", "is not one run"), ("009", "PFOX", "PFO")])
def test_a_wrong_name_is_told(batch, out, file, compound, remedy):
    run_batch(batch, out, report=False)
    ran = tracequant("explain", out, file, compound)
    assert (ran.status, remedy in ran.text.replace(compound, "")) == (2, True)


@pytest.mark.parametrize("stored", ["format-1", "format-2", "format-3", "format-4"])
def test_a_stored_output_is_explained_with_its_edit(out, stored):
    shutil.copytree(ROOT / "data/stored" / stored, out)
    printed = steps(out, "009", "PFOS")
    assert "take in the branched isomers" in printed["Edit"]
    assert printed["Reported"].startswith("6.")


def test_an_edit_settles_the_range(tmp_path, out):
    run_one(tmp_path, out, gaussian(60, 1000) + gaussian(67, 2000))
    reprocess(out, edits=[Edit("a", "A", end_min=1.055, reason="seen")])
    peak = row(out / "peaks.csv")
    assert (peak["flags"], float(peak["area_high"])) == ("", approx(float(peak["area"]), rel=0.02))


def test_the_stored_codes_mean_what_integration_decided():
    kinds = dict(zip(DECISIONS, (Fate, Border, Baseline, FitOutcome), strict=True))
    assert {name: tuple(each.name.lower() for each in kind) for name, kind in kinds.items()} == DECISIONS
    for lang in ("en", "zh"):
        assert {f"{name}:{code}" for name in DECISIONS for code in DECISIONS[name]} <= catalogue(lang)["terms"].keys()


def test_the_manual_explains_every_flag():
    manual = "".join((ROOT / "docs" / page).read_text(encoding="utf-8") for page in ("integration.md", "output.md"))
    assert not [flag for flag in PEAK_FLAGS | RESULT_FLAGS if f"`{flag}`" not in manual]
