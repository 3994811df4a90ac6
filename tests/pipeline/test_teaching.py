"""Lessons and chosen curves as edits: how they are made, kept, undone and saved."""

import shutil
from itertools import product

import numpy as np
import pytest
from pytest import approx

from data.synthetic.crowded import CrowdedBatch
from pipeline import Edit, InputError, load_method, open_results, reprocess, run_batch
from pipeline.batch.edits.editing import inverse, merge
from pipeline.tables.reader import Findings
from tests.small_lab import TIME, Lab
from tests.support import ROOT, failures, result, row, rows, snapshot, tables, tracequant, value

TEACH = ("009", "--compound", "PFOS", "--start", "6.2", "--teach", "--reason", "total PFOS")
# What the synthetic branched isomers add to SOIL-1 and its duplicate, in µg/kg.
BRANCHED = 2.2 / 8 * 10 / 1.8


@pytest.fixture
def done(batch, out):
    run_batch(batch, out, report=False)
    return tables(out)


def test_a_lesson_reaches_every_run_yields_to_an_edit_survives_run_and_is_undone(batch, out, done):
    before = value(out, "SOIL-1-DUP", "PFOS")
    tracequant("reprocess", *TEACH, "--out", out)
    assert value(out, "SOIL-1-DUP", "PFOS") - before == approx(BRANCHED, rel=0.1)
    assert result(out, "SOIL-1-DUP", "PFOS")["flags"] == "taught"
    taught = tables(out)
    run_batch(batch, out, report=False)
    assert tables(out) == taught

    reprocess(out, edits=[Edit("011", "PFOS", start_min=6.58, reason="linear only here")])
    assert value(out, "SOIL-1-DUP", "PFOS") == approx(before, rel=0.04)
    reprocess(out, edits=[Edit("012", "PFOS", "teach", 6.2, reason="a clearer run")])
    assert row(out / "edits.csv", action="teach")["file"] == "012.mzML"
    assert value(out, "SOIL-1-DUP", "PFOS") == approx(before, rel=0.04)

    tracequant("reprocess", "--compound", "PFOS", "--undo", "--reason", "no lesson", "--out", out)
    assert row(out / "edits.csv")["file"] == "011.mzML"
    tracequant("reprocess", "011", "--undo", "--reason", "no edit", "--out", out)
    assert tables(out) == done


def test_saved_lessons_teach_the_next_batch_and_spare_the_rest_of_the_file(batch, out, done, tmp_path):
    method = tmp_path / "lab.toml"
    assert "nothing has been taught" in tracequant("lessons", out, "--to", method).text
    raw = snapshot(batch)
    tracequant("reprocess", *TEACH, "--baseline", "chord", "--out", out)
    method.write_text('# Ours\nextends = "hj1334"\ncompounds.pfos.lod = 0.3  # measured\n', encoding="utf-8")
    for target in (method, method, tmp_path / "new.toml"):
        assert tracequant("lessons", out, "--to", target).status == 0
        assert load_method(target).compounds["PFOS"].lesson.baseline == "chord"
    assert "# measured" in method.read_text(encoding="utf-8")
    assert load_method(method).compounds["PFOS"].lod == (0.3,)
    assert snapshot(batch) == raw

    run_batch(batch, tmp_path / "next", method=method, report=False)
    assert value(tmp_path / "next", "SOIL-1-DUP", "PFOS") == approx(value(out, "SOIL-1-DUP", "PFOS"), rel=0.01)
    (other := tmp_path / "other.toml").write_text('extends = "hj959"\n')
    for target in (other, batch / "samples.csv", tmp_path / "no folder" / "a.toml"):
        assert tracequant("lessons", out, "--to", target).status == 2
    assert other.read_text() == 'extends = "hj959"\n'


def test_a_chosen_curve_is_fitted_flagged_kept_and_undone(batch, out, done):
    tracequant(
        "reprocess", "--compound", "PFOA", "--model", "linear", "--weight", "1/x2", "--reason", "x", "--out", out
    )
    results = open_results(out).sel(compound="PFOA")
    x, y = (results[name].values[:6] for name in ("nominal_ratio", "response_ratio"))
    curve = row(out / "calibration.csv", compound="PFOA")
    assert [float(curve["slope"]), float(curve["intercept"])] == approx(np.polyfit(x, y, 1, w=1 / x), rel=1e-6)
    assert (curve["edited"], result(out, "SOIL-1", "PFOA")["flags"]) == ("true", "calibration_edited")
    assert not result(out, "SOIL-1", "PFOS")["flags"]
    assert not any(line["edited"] for line in rows(out / "peaks.csv"))
    chosen = tables(out)
    run_batch(batch, out, report=False)
    assert tables(out) == chosen
    reprocess(out, edits=[Edit("", "PFOA", "undo", reason="back")])
    assert tables(out) == done


def test_a_lesson_that_cannot_be_made_or_carried_changes_nothing(batch, out, done):
    for fields, words in (
        ({"start_min": 90, "end_min": 91}, "outside its trace"),
        ({"baseline": "curved"}, "found, chord"),
        ({"compound": ""}, "not in the method"),
        ({"model": "linear"}, "no other action"),
        ({"baseline_start": 5.0}, "both ends"),
    ):
        with pytest.raises(InputError, match=words):
            reprocess(
                out, edits=[Edit(**{"file": "009", "compound": "PFOS", "action": "teach", "reason": "x"} | fields)]
            )
    (batch / "003.mzML").unlink()
    assert "003.mzML" in tracequant("reprocess", *TEACH, "--out", out).text
    assert tables(out) == done


def test_a_lesson_in_an_earlier_releases_batch_changes_only_its_compound(batch, out):
    shutil.copytree(ROOT / "data/stored/format-1", out)
    before = open_results(out)
    tracequant("reprocess", batch / "009.mzML", *TEACH[1:], "--out", out)
    after = open_results(out)
    assert after["taught"].sel(compound="PFOS").sum() > 5
    np.testing.assert_array_equal(*(one["area"].drop_sel(compound="PFOS") for one in (before, after)))


def test_a_lesson_gives_what_a_whole_run_would_on_crowded_traces(tmp_path, out):
    batch = CrowdedBatch(2, compounds=8).write(tmp_path / "crowded", samples=5)
    run_batch(batch, out, report=False)
    untaught, standard = open_results(out)["area"], open_results(out).isel(run=3, ion=0)
    for compound in ("c0-d4", "c1", "c6"):
        peak = standard.sel(compound=compound)
        lesson = Edit("0003", compound, "teach", end_min=(peak["rt"] + peak["width"] / 2).item() / 60, reason="x")
        reprocess(out, edits=[lesson])
    live = open_results(out)
    run_batch(batch, out, report=False)
    for name in ("area", "doubts", "taught", "fitted", "value"):
        np.testing.assert_allclose(live[name], open_results(out)[name], rtol=1e-9)
    reprocess(out, edits=[Edit("", compound, "undo", reason="x") for compound in ("c1", "c6", "c0-d4")])
    np.testing.assert_allclose(open_results(out)["area"], untaught, rtol=1e-9)


def test_every_edit_has_an_inverse():
    edits = [
        Edit("a", "X", "borders", 1, 2, reason="r"),
        Edit("a", "X", "borders", 1.5, baseline="chord", reason="r"),
        Edit("a", "X", "teach", reason="r"),
        Edit("b", "X", "teach", 1, 3, reason="r"),
        Edit("a", "X", "exclude_injection", reason="r"),
        Edit("", "X", "exclude_level", level="L1", reason="r"),
        Edit("", "X", "calibration", model="linear", reason="r"),
        Edit("", "X", "calibration", weight="none", reason="r"),
    ]
    findings = Findings()

    def made(kept, new):
        return merge(kept, [("", edit) for edit in new], findings)

    for *earlier, last in product(edits, repeat=3):
        before = made([], earlier)
        after = made(before, [last])
        assert set(made(after, inverse(before, after))) == set(before)
    assert not findings.faults


@pytest.fixture
def drifting(tmp_path):
    """Four channels with no internal standard. The last check has drifted, and the samples have a neighbour of A."""
    folder, random, time = tmp_path / "drifting", np.random.default_rng(3), np.arange(0, 5, 0.005)
    runs = [(f"L{level}", "calibration", level) for level in (2, 5, 10, 20, 50)]
    runs += [(f"S{i}", "sample", amount) for i, amount in enumerate((30, 12, 0, 40, 25, 8))] + [("CCV", "check", 20)]
    folder.mkdir()
    for i, (name, _, amount) in enumerate(runs):
        peaks = amount * 300 * np.exp(-(((time[:, None] - np.arange(1, 5) - 0.012 * i) / 0.035) ** 2))
        peaks[:, 0] += (name == "S2") * 5000 * np.exp(-(((time - 1.18 - 0.012 * i) / 0.035) ** 2))
        table = np.column_stack([time, 200 + peaks + random.normal(0, 8, peaks.shape)])
        np.savetxt(folder / f"{name}.csv", table, "%.3f", ",", header="time_min,A,B,C,D", comments="")
    lines = [f"{name}.csv,{name},{kind},{'' if kind == 'sample' else f'L{amount}'}\n" for name, kind, amount in runs]
    (folder / "samples.csv").write_text("file,sample,type,level\n" + "".join(lines))
    (folder / "method.csv").write_text("compound,channel,rt_min\nA,A,1\nB,B,2\nC,C,3\nD,D,4\n")
    levels = "".join(f"{name},2,5,10,20,50\n" for name in "ABCD")
    (folder / "standards.csv").write_text("compound,L2,L5,L10,L20,L50\n" + levels)
    return folder


def test_a_lesson_and_its_undoing_keep_a_drift_that_only_the_targets_show(drifting, out):
    run_batch(drifting, out, report=False)
    before = tables(out)
    reprocess(out, edits=[Edit("S0", "B", "teach", 1.97, 2.15, reason="x")])
    assert not failures(out)
    reprocess(out, edits=[Edit("", "B", "undo", reason="x")])
    assert tables(out) == before


def test_a_lesson_on_a_neighbour_makes_no_plain_non_detect_of_the_standards_peak(drifting, out):
    run_batch(drifting, out, report=False)
    reprocess(out, edits=[Edit("S2", "A", "teach", 1.18, 1.35, reason="a mistake")])
    for sample in ("L20", "S0", "S3"):
        assert "unlike_lesson" in row(out / "peaks.csv", sample=sample, compound="A")["flags"]


def test_borders_around_noise_are_no_detection(drifting, out):
    run_batch(drifting, out, report=False)
    reprocess(out, edits=[Edit("S2", "C", start_min=3, end_min=3.2, baseline_start=196, baseline_end=196, reason="x")])
    found = result(out, "S2", "C")
    assert float(row(out / "peaks.csv", sample="S2", compound="C")["area"]) > 0
    assert (found["detected"], found["reported"]) == ("false", "ND")


def test_a_border_against_a_neighbour_holds_only_where_that_neighbour_is(tmp_path):
    lab = Lab(tmp_path / "lab").calibrate().inject("S", 20)
    # A neighbour 0.1 min behind A. The valley cuts about 4 % from A's tail.
    signal = 20 + 20_000 * sum(np.exp(-(((TIME - at) / 0.04) ** 2)) for at in (1, 1.1, 2))
    lab.write(
        "04.csv", "time (min),signal\n" + "".join(f"{t:.2f},{y:.2f}\n" for t, y in zip(TIME, signal, strict=True))
    )
    reprocess(lab.run().out, edits=[Edit("04", "A", "teach", 0.88, 1.05, reason="at the valley")])
    alone = row(lab.out / "peaks.csv", sample="L4", compound="A")
    assert (float(alone["area"]), alone["flags"]) == (approx(100_000 * 2.4 * np.pi**0.5, rel=0.01), "taught")
    assert float(row(lab.out / "peaks.csv", sample="S", compound="A")["end_min"]) == approx(1.05)
