"""Edits of a sample's row and of a compound's settings."""

import pytest
from pytest import approx

from pipeline import Edit, InputError, load_method, reprocess, run_batch, verify
from pipeline.batch import signing
from pipeline.batch.edits.teaching import save_lessons
from pipeline.store.exceptions import list_exceptions
from pipeline.store.publishing import open_results
from pipeline.store.signoff import Signoff
from tests.small_lab import Lab
from tests.support import result, row, rows, tracequant


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path / "lab").calibrate().inject("S", 10, dilution=2).inject("T", 30).run()


def cell(setting, value, file="04"):
    return Edit(file, action="sheet", setting=setting, value=value, reason="bench sheet")


def test_a_cell_is_edited_kept_and_undone_and_the_sheet_is_left_alone(lab):
    sheet = (lab.folder / "samples.csv").read_bytes()
    assert tracequant("reprocess", "04", "--out", lab.out, "--set", "dilution=5", "--reason", "bench sheet").status == 0
    assert (lab.value("S"), lab.flags("S"), lab.flags("T")) == (approx(50, rel=0.01), "edited", "")
    assert (row(lab.out / "edits.csv")["was"], (lab.folder / "samples.csv").read_bytes()) == ("2", sheet)
    assert lab.run().value("S") == approx(50, rel=0.01)
    reprocess(lab.out, edits=[Edit("04", action="undo", reason="it was right")])
    assert (lab.value("S"), lab.flags("S"), verify(lab.out).ok) == (approx(20, rel=0.01), "", True)


@pytest.mark.parametrize(("now", "flags"), [(10, "edited;unused_input"), (5, "edited")])
def test_a_sheet_that_changes_under_an_edit_is_a_conflict(lab, now, flags):
    reprocess(lab.out, edits=[cell("dilution", "5")])
    lab.rows[4]["dilution"] = now
    assert (lab.run().value("S"), lab.flags("S"), lab.flags("T")) == (approx(50, rel=0.01), flags, "")
    reprocess(lab.out, edits=[cell("dilution", "5")])
    assert lab.flags("S") == "edited"


def test_a_standard_that_becomes_a_sample_leaves_the_curve(lab):
    reprocess(lab.out, edits=[cell("type", "样品", "01")])
    assert (lab.value("L2"), row(lab.out / "calibration.csv", compound="A")["points"]) == (approx(5, rel=0.01), "3")


@pytest.mark.parametrize(
    ("edit", "fault"),
    [
        (cell("dilution", "1:10"), "is a ratio"),
        (cell("type", "calibration"), "needs a level"),
        (cell("colour", "red"), "cannot be edited here"),
        (cell("dilution", "5", "nowhere"), "is not one run"),
        (Edit(compound="A", action="setting", setting="rt_min", value="late", reason="x"), "is not a number"),
        (Edit(compound="A", action="setting", setting="reference", value="B", reason="x"), "must be another compound"),
    ],
)
def test_a_bad_value_changes_nothing(lab, edit, fault):
    before = (lab.out / "audit.csv").read_bytes()
    with pytest.raises(InputError, match=fault):
        reprocess(lab.out, edits=[edit])
    assert (lab.out / "audit.csv").read_bytes() == before


def test_a_saved_method_gives_the_same_results_with_no_edits(lab, tmp_path):
    settings = [
        Edit(compound="A", action="setting", setting=name, value=value, reason="x")
        for name, value in (("lod", "12"), ("rt_min", "1.02"))
    ]
    reprocess(
        lab.out, edits=[*settings, Edit(compound="B", action="calibration", model="origin", weight="none", reason="x")]
    )
    assert (result(lab.out, "S", "A")["reported"], save_lessons(lab.out, tmp_path / "m.toml")) == ("ND", ["A", "B"])
    assert load_method(tmp_path / "m.toml").calibration_of("B").model == "origin"
    run_batch(lab.folder, tmp_path / "again", method=tmp_path / "m.toml", report=False)
    edited, again = (
        [(one["value"], one["lod"]) for one in rows(out / "results.csv")] for out in (lab.out, tmp_path / "again")
    )
    assert edited == again


def test_the_trail_tells_how_an_exception_was_accepted_and_has_it_once(tmp_path):
    lab = Lab(tmp_path / "lab").calibrate().inject("S", 150).run()
    keys = [one.key for one in list_exceptions(open_results(lab.out), Signoff())]
    for _ in range(2):
        signing.accept(lab.out, keys, "seen", opened=keys[:1])
    assert [one["before"] for one in rows(lab.out / "audit.csv", action="accepted")] == ["opened", "in bulk"]
