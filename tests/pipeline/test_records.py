"""The audit trail, and what becomes of edits when people rename, delete and save over things."""

import csv
import hashlib
import io
import os
import shutil

import pytest
from pytest import approx

from pipeline import Edit, InputError, reprocess, run_batch, verify
from pipeline.store import audit
from tests.support import ROOT, replace_in, result, row, rows, snapshot, tracequant, value

ABSENT = Edit("009.mzML", "PFOA", "absent", reason="干扰峰, 5 µg; =x")


@pytest.fixture
def edited(stored):
    reprocess(stored, edits=[ABSENT])
    return stored


def as_excel_saves(path, encoding="utf-8-sig", delimiter=",", change=lambda table: table):
    table = list(csv.reader(io.StringIO(path.read_bytes().decode("utf-8-sig"), newline="")))
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(change(table))


def test_each_changed_setting_and_value_is_logged_with_its_cause(batch, stored):
    old = {(line["sample"], line["compound"]): line["reported"] for line in rows(stored / "results.csv")}
    (batch / "method.toml").write_text('extends = "hj1334"\ncompounds.PFOS.acid_factor = 0.5\n')
    replace_in(batch / "samples.csv", "SOIL-2,sample,,2", "SOIL-2,sample,,4")
    summary = run_batch(batch, stored, report=False)
    log = stored / "audit.csv"
    assert row(log, action="setting changed", compound="PFOS", detail="acid_factor")["after"] == "0.5"
    assert row(log, action="setting changed", file="010.mzML", detail="mass_g")["after"].startswith("4")
    moved = [line for line in rows(stored / "results.csv") if line["reported"] != old[line["sample"], line["compound"]]]
    assert (summary.changed_values, summary.changed_settings, len(moved) > 3) == (len(moved), 2, True)
    for line in moved:
        logged = row(log, action="value changed", file=line["sample"], compound=line["compound"])
        assert logged["before"].split()[0] == old[line["sample"], line["compound"]]
        assert logged["after"].split()[0] == line["reported"]
        assert logged["reason"].startswith("the method changed; the sample sheet changed")
    assert row(log, action="verdict changed", compound="PFOS", detail="spike")["after"] == "fail"


def test_an_upgrade_logs_what_it_changes(batch, out):
    shutil.copytree(ROOT / "data/stored/format-1", out)
    old = value(out, "SOIL-1", "PFOA")
    run_batch(batch, out, report=False)
    assert row(out / "audit.csv", action="software changed", detail="tracequant")["before"].startswith("0.1.0")
    logged = row(out / "audit.csv", action="value changed", file="SOIL-1", compound="PFOA")
    assert (f"({old:.6g})" in logged["before"], "the software changed" in logged["reason"]) == (True, True)


def test_the_chain_is_as_the_docs_define_it(edited):
    last = b""
    for line in (edited / "audit.csv").read_bytes().splitlines()[1:]:
        cells, _, written = line.rpartition(b",")
        assert (last := hashlib.sha256(last + cells).hexdigest().encode()) == written


@pytest.mark.parametrize(
    ("saving", "said"),
    [
        ({"encoding": "gbk"}, "encoding or separator"),
        ({"delimiter": ";"}, "encoding or separator"),
        ({"change": lambda table: table[:2] + table[3:]}, "row 3 was changed, or a row before it was removed"),
        ({"change": lambda table: [[cell.replace("absent", "x") for cell in line] for line in table]}, "row 4"),
        ({"change": lambda table: table[:-1]}, "rows at its end"),
    ],
    ids=["GBK", "semicolons", "removed", "changed", "cut"],
)
def test_an_altered_log_is_noticed_and_restored(edited, saving, said):
    whole = (edited / "audit.csv").read_bytes()
    as_excel_saves(edited / "audit.csv", **saving)
    altered = (edited / "audit.csv").read_bytes()
    assert said in verify(edited).faults[0]
    reprocess(edited, file="010.mzML")
    assert (edited / "audit.csv").read_bytes().startswith(whole)
    assert said in row(edited / "audit.csv", action="log restored")["reason"]
    assert (verify(edited).ok, altered in snapshot(edited / "history").values()) == (True, True)


def test_a_format_1_log_is_pieced_together_after_excel(batch, out):
    shutil.copytree(ROOT / "data/stored/format-1", out)
    replace_in(out / "audit.csv", "take in the branched isomers", "包含支链异构体")
    log = rows(out / "audit.csv")
    as_excel_saves(out / "audit.csv", "gbk", ";")
    assert not verify(out).ok
    run_batch(batch, out, report=False)
    kept = [(line["time"], line["action"], line["reason"]) for line in rows(out / "audit.csv")]
    assert kept[: len(log)] == [(line["time"], line["action"], line["reason"]) for line in log]
    assert (kept[len(log)][1], audit.find_break((out / "audit.csv").read_bytes())) == ("log restored", "")


@pytest.mark.parametrize("harm", ["deleted", "cut", "put back", "manifest too", "edits.csv too"])
def test_edits_are_recovered_without_results_nc(batch, edited, harm):
    if harm == "edits.csv too":
        reprocess(edited, file="010.mzML")
    kept, results = rows(edited / "edits.csv"), edited / "results.nc"
    data = {"cut": results.read_bytes()[:9000], "put back": (edited / "history/0001/results.nc").read_bytes()}
    results.unlink()
    if harm in data:
        results.write_bytes(data[harm])
    if harm.endswith("too"):
        next(edited.glob(f"{harm[:5]}*")).unlink()
    assert tracequant("reprocess", "010.mzML", "--out", edited).status == 2
    assert "edits were recovered" in run_batch(batch, edited, report=False).warnings[0]
    assert (rows(edited / "edits.csv"), result(edited, "SOIL-1", "PFOA")["reported"]) == (kept, "ND")


def test_format_1s_edit_is_recovered(batch, out):
    shutil.copytree(ROOT / "data/stored/format-1", out)
    (out / "results.nc").unlink()
    run_batch(batch, out, report=False)
    assert value(out, "SOIL-1", "PFOS") == approx(6.37, rel=0.02)


def test_edits_that_cannot_be_recovered_stop_the_run(batch, edited):
    (edited / "results.nc").unlink()
    as_excel_saves(edited / "edits.csv", "gbk")
    before = snapshot(edited)
    with pytest.raises(InputError, match="lacks the latest edits"):
        run_batch(batch, edited, report=False)
    assert snapshot(edited) == before


def test_an_edit_follows_its_renamed_run(batch, edited):
    (batch / "009.mzML").rename(batch / "soil one.mzML")
    replace_in(batch / "samples.csv", "009.mzML", "soil one.mzML")
    assert not run_batch(batch, edited, report=False).warnings
    assert result(edited, "SOIL-1", "PFOA")["reported"] == "ND"
    assert row(edited / "audit.csv", action="edits followed")["before"] == "009.mzML"


def test_a_reused_curve_keeps_the_model_that_was_chosen_for_it(batch, stored, tmp_path):
    def model(action, **choice):
        reprocess(stored, edits=[Edit("", "PFOS", action, reason="residuals", **choice)])
        run_batch(batch, tmp_path / "next", calibration=stored, report=False)
        return row(tmp_path / "next/calibration.csv", compound="PFOS")["model"]

    own = row(stored / "calibration.csv", compound="PFOS")["model"]
    assert [model("calibration", model="quadratic"), model("undo", undoes="calibration")] == ["quadratic", own]


def test_a_cut_traces_json_stops_no_edit(batch, out):
    run_batch(batch, out)
    os.truncate(out / "traces.json", 1000)
    status, text = tracequant("reprocess", "010.mzML", "--out", out)
    assert (status, "traces.json was missing or damaged" in text, verify(out).ok) == (0, True, True)


def test_edits_follow_runs_that_swap_their_names_and_no_value_changes(batch, edited):
    logged = len(rows(edited / "audit.csv"))
    for old, new in (("009", "x"), ("010", "009"), ("x", "010")):
        (batch / f"{old}.mzML").rename(batch / f"{new}.mzML")
        replace_in(batch / "samples.csv", f"{old}.mzML", f"{new}.mzML")
    run_batch(batch, edited, report=False)
    assert (result(edited, "SOIL-1", "PFOA")["reported"], row(edited / "edits.csv")["file"]) == ("ND", "010.mzML")
    assert {line["action"] for line in rows(edited / "audit.csv")[logged:]} == {
        "run",
        "edits followed",
        "input changed",
    }
