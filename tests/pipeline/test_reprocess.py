import json
import shutil

import netCDF4
import pytest
import xarray as xr
from pytest import approx

from pipeline import Edit, InputError, open_results, reprocess, run_batch
from tests.support import ROOT, failures, replace_in, result, row, rows, snapshot, tables, tracequant, value

WIDEN = ("009.mzML", "--compound", "pfos", "--start", "6.2", "--reason", "take in the branched isomers")


@pytest.fixture
def done(batch, out):
    run_batch(batch, out, report=False)
    return tables(out)


def test_an_edit_is_printed_marked_logged_kept_and_undone(batch, out, done):
    before, log = value(out, "SOIL-1", "PFOS"), (out / "audit.csv").read_bytes()
    text = tracequant("reprocess", *WIDEN, "--out", out).text
    assert value(out, "SOIL-1", "PFOS") - before == approx(2.2 / 8 * 10 / 1.8, rel=0.05)
    assert f"{before:.6g}" in text
    assert result(out, "SOIL-1", "PFOS")["flags"] == "edited"
    assert row(out / "peaks.csv", file="009.mzML", compound="PFOS", ion="2")["edited"] == "borders"
    assert row(out / "checks.csv", file="009.mzML", compound="PFOS", check="range")["edited"] == "true"
    assert row(out / "audit.csv", action="edit")["reason"] == WIDEN[-1]
    assert tables(out / "history/0001") == done

    edited = tables(out)
    run_batch(batch, out, report=False)
    assert tables(out) == edited

    tracequant("reprocess", "009", "--undo", "--reason", "linear only", "--out", out)
    assert tables(out) == done
    assert (out / "audit.csv").read_bytes().startswith(log)
    assert [line["version"] for line in rows(out / "audit.csv") if line["action"] in ("run", "reprocess")] == [
        "1",
        "2",
        "3",
        "4",
    ]


def test_the_other_raw_files_are_not_read(batch, out):
    run_batch(batch, out)
    moved = shutil.move(batch, batch.with_name("moved"))
    for path in (path for path in moved.glob("*.mzML") if path.name != "009.mzML"):
        path.unlink()
    reprocess(out, file=moved / "009.mzML", edits=[Edit("009.mzML", "PFOA", "absent", reason="an artefact")])
    assert result(out, "SOIL-1", "PFOA")["reported"] == "ND"
    assert len(json.loads((out / "traces.json").read_text())) == 12
    assert "an artefact" in (out / "report.html").read_text(encoding="utf-8")


def test_a_calibration_edit_changes_every_sample(out, done):
    before = {name: value(out, name, "PFOA") for name in ("SOIL-1", "SOIL-2")}
    # Cutting one of six standards at its apex leaves 46 % of it, and so 91 % of the mean RRF.
    apex = float(row(out / "peaks.csv", file="003.mzML", compound="PFOA", ion="1")["rt_min"])
    reprocess(out, edits=[Edit("003.mzML", "PFOA", end_min=apex, reason="test")])
    assert [value(out, name, "PFOA") / old for name, old in before.items()] == approx([1 / 0.91] * 2, rel=0.01)
    assert result(out, "SOIL-2", "PFOA")["flags"] == "calibration;calibration_edited"


def test_exclusions(out, done):
    tracequant("reprocess", "001.mzML", "--exclude-level", "--compound", "PFOS", "--reason", "evaporated", "--out", out)
    assert [row(out / "calibration.csv", compound=name)["points"] for name in ("PFOA", "PFOS")] == ["6", "5"]
    tracequant("reprocess", "008.mzML", "--exclude", "--reason", "wrong vial", "--out", out)
    assert result(out, "BLANK", "PFOA")["reported"] == "excluded"
    assert failures(out) == {("", "frequency", "")}
    reprocess(out, edits=[Edit(file, action="undo", reason="my mistake") for file in ("001.mzML", "008.mzML")])
    assert tables(out) == done


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (WIDEN[:-2], "needs a reason"),
        (("009.mzML", "--compound", "PFOZ", "--absent", "--reason", "x"), "not in the method"),
        (("099.mzML",), "not one run"),
        ((*WIDEN, "--end", "6.1"), "start must come before"),
        (("009.mzML", "--compound", "PFOS", "--start", "60", "--end", "61", "--reason", "x"), "outside its trace"),
        (("009.mzML", "--exclude-level", "--reason", "x"), "needs a calibration run"),
        (("009.mzML", "--undo", "--reason", "x"), "no such edit"),
    ],
)
def test_a_bad_edit_changes_nothing(out, done, arguments, cause):
    before = snapshot(out)
    status, text = tracequant("reprocess", *arguments, "--out", out)
    assert (status, cause in text, snapshot(out) == before) == (2, True, True)


def test_a_raw_file_that_changed_since_its_edit_is_reported(batch, out, done):
    tracequant("reprocess", *WIDEN, "--out", out)
    replace_in(batch / "009.mzML", "<fileDescription>", " <fileDescription>")
    status, text = tracequant("run", batch, "--out", out, "--no-report")
    assert (status, "has changed since the edit of PFOS" in text) == (3, True)
    assert len(rows(out / "edits.csv")) == len(rows(out / "audit.csv", action="input changed")) == 1


def test_reference_soil_with_its_branched_isomers(shared, out):
    run_batch(shared / "reference/hj1334", out, method="hj1334", report=False)
    before, peak = value(out, "SOIL-1", "PFOS"), row(out / "peaks.csv", sample="SOIL-1", compound="PFOS", ion="1")
    reprocess(out, edits=[Edit(peak["file"], "PFOS", start_min=float(peak["rt_min"]) - 0.6, reason="total PFOS")])
    run_batch(shared / "reference/hj1334", out, method="hj1334", report=False)
    assert value(out, "SOIL-1", "PFOS") / before == approx(1.45, abs=0.03)


def test_results_open_with_plain_xarray_and_carry_their_provenance(batch, out, done):
    import hashlib

    with xr.open_dataset(out / "results.nc") as stored:
        assert stored.attrs["format_version"] == 4
        assert stored["value"].sel(sample="SOIL-1", analyte="PFOA") == approx(value(out, "SOIL-1", "PFOA"))
        assert json.loads(stored.attrs["checksums"]) == {
            path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in batch.iterdir()
        }
        assert json.loads(stored.attrs["method"])["checks"]["spike"]["high"] == 130


def test_a_newer_format_is_refused(batch, out, done):
    with netCDF4.Dataset(out / "results.nc", "a") as file:
        file.format_version = 99
    for action in (lambda: open_results(out), lambda: run_batch(batch, out), lambda: reprocess(out, file="009.mzML")):
        with pytest.raises(InputError, match=r"format version 99.* Upgrade"):
            action()


def test_an_output_stored_in_format_1_opens_and_keeps_its_edit(batch, out):
    shutil.copytree(ROOT / "data/stored/format-1", out)
    stored = value(out, "SOIL-1", "PFOS")
    assert open_results(out)["value"].sel(sample="SOIL-1", analyte="PFOS") == approx(stored)
    reprocess(out, file=batch / "010.mzML")
    assert value(out, "SOIL-1", "PFOS") == approx(stored)
    run_batch(batch, out, report=False)
    assert (value(out, "SOIL-1", "PFOS"), result(out, "SOIL-1", "PFOS")["flags"]) == (
        approx(stored, rel=0.02),
        "edited",
    )


def test_a_confirmation_is_kept_beside_other_edits_and_needs_a_peak(batch, out):
    run_batch(batch, out, report=False)
    edits = [Edit("009", "PFOS", "confirm", reason="seen"), Edit("009", "PFOS", start_min=6.2, reason="total")]
    reprocess(out, edits=edits)
    run_batch(batch, out, report=False)
    assert result(out, "SOIL-1", "PFOS")["flags"] == "confirmed;edited"
    with pytest.raises(InputError, match="no peak to confirm"):
        reprocess(out, edits=[Edit("008", "PFOS", "confirm", reason="seen")])
