"""Control charts over simulated batches, by `trends` and by `nightly`."""

import shutil

import numpy as np
import pytest
from pytest import approx

from pipeline import InputError, sign
from pipeline.trends.charts import chart_outputs
from tests.small_lab import Lab
from tests.support import ROOT, row, rows, tracequant

# A's check standard scatters by 2 %, and then reads 3 s.d. higher. B's stays as it was.
STEADY = 100 + 2 * np.array([-1.5, 1, 0, 0.5, -1, 1.5, -0.5, 0, 1, -1] * 2 + [0.5, -0.5])
SHIFT = 3 * STEADY[:20].std(ddof=1) * (np.arange(22) >= 20)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("root")
    for day, (steady, shift) in enumerate(zip(STEADY, SHIFT, strict=True), 1):
        lab = Lab(root / f"{30 - day:02}", 'equipment.instrument = "HPLC 2"')
        lab.calibrate(header=(stamp := f"Date Acquired,2026-03-{day:02} 09:00:00\n"))
        lab.inject("QC", (steady + shift) / 5, steady / 5, type="check", level="L3", header=stamp).run()
    return root


def test_a_shift_is_signalled_against_the_first_twenty_and_a_steady_compound_is_not(root, tmp_path, open_page):
    assert tracequant("trends", root, "--out", tmp_path).status == 0
    shifted, steady = (rows(tmp_path / "trends.csv", qc="check", measure="recovery", compound=name) for name in "AB")
    assert [float(one["value"]) for one in shifted] == approx(STEADY + SHIFT, abs=0.3)
    assert [float(shifted[-1][name]) for name in ("mean", "sd")] == approx([100, STEADY[:20].std(ddof=1)], abs=0.2)
    assert ([one["rule"] for one in shifted], {one["rule"] for one in steady}) == ([""] * 20 + ["1-3s", "2-2s"], {""})
    page = open_page((tmp_path / "trends.html").as_uri(), ready="#signals")
    assert "HPLC 2" in page.inner_text("#signals")


def test_a_period_sets_limits_that_then_stay(root, tmp_path):
    for baseline in (("2026-03-01", "2026-03-05"), None):
        chart_outputs(root, tmp_path, baseline=baseline)
        own = row(tmp_path / "trend-limits.csv", qc="check", compound="B", measure="recovery")
        assert (own["n"], float(own["mean"])) == ("5", approx(STEADY[:5].mean(), abs=0.2))
    with pytest.raises(InputError, match="no chart has 5 batches"):
        chart_outputs(root, tmp_path, baseline=("2025-01-01", "2025-12-31"))


def test_nightly_names_a_new_signal_and_remembers_it(root, tmp_path):
    raw = shutil.copytree(root, tmp_path / "raw", ignore=shutil.ignore_patterns("*-out"))
    for _ in range(2):
        tracequant("nightly", raw, "--out", tmp_path / "out", "--settle", "0", "--workers", "1", "--no-report")
        signalled = [one["batch"] for one in rows(tmp_path / "out/summary.csv") if "check A recovery" in one["signals"]]
        assert signalled == ["09"]
    assert "check A recovery 1-3s" in (tmp_path / "out/index.html").read_text(encoding="utf-8")


def test_nightly_prints_again_once_a_batch_is_signed(tmp_path):
    shutil.copytree(ROOT / "pipeline/demo", tmp_path / "raw/a")

    def printed():
        tracequant("nightly", tmp_path / "raw", "--out", tmp_path / "out", "--settle", "0", "--pdf", tmp_path / "pdf")
        return (tmp_path / "pdf/a/SOIL-1.pdf").stat().st_mtime_ns

    first = printed()
    assert printed() == first
    sign(tmp_path / "out/a", "analyst", "An Analyst")
    assert printed() != first


def test_a_copied_output_is_named(root, tmp_path):
    for name in "ab":
        shutil.copytree(root / "10-out", tmp_path / "root" / name)
    assert (
        chart_outputs(tmp_path / "root", tmp_path / "charts").warnings[0].startswith("a | b: 2 outputs hold the same")
    )
