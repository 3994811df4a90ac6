"""Exceptions, signatures and `verify`."""

import getpass
import hashlib
import json
import shutil
from pathlib import Path

import pytest

from pipeline import Edit, InputError, SignedBatch, reopen, reprocess, run_batch, sign, verify
from pipeline.batch.finishing import evaluate_work, store_pass
from pipeline.batch.reprocessing import stored_work
from pipeline.batch.signing import accept, refresh_reports, withdraw
from pipeline.errors import Outdated
from pipeline.review.session import Session
from pipeline.store.exceptions import list_exceptions
from pipeline.store.publishing import open_existing, revision_of
from pipeline.store.signoff import read_signoff
from tests.support import ROOT, replace_in, row, rows, snapshot, tables, tracequant, value

ANALYST = ("--role", "analyst", "--name", "某某")
ABSENT = ("009.mzML", "--compound", "PFOA", "--absent", "--reason", "artefact")


def exceptions(out):
    with open_existing(out) as output:
        return list_exceptions(output.results, read_signoff(output))


@pytest.fixture
def failing(batch, out):
    """The demo, with twice the spike on its sheet, so that both compounds' recoveries fail."""
    replace_in(batch / "samples.csv", "9.64", "19.3")
    run_batch(batch, out, report=False)
    return [one.key for one in exceptions(out)]


def test_a_signature_records_who_signed_what_and_outlasts_new_reports(batch, out):
    run_batch(batch, out)
    data = tables(out)
    (out / "report.xlsx").write_bytes(b"with the analyst's notes")
    assert tracequant("sign", out, *ANALYST).status == 0
    assert tracequant("sign", out, *ANALYST).status == 3
    assert tracequant("sign", out, "--role", "reviewer", "--name", "Reviewer B").status == 0
    status, text = tracequant("verify", out)
    assert (status, "某某 as analyst" in text, "Reviewer B as reviewer" in text) == (0, True, True)
    first = verify(out).signatures[0]
    assert first.user == getpass.getuser()
    assert first.checksums["results.csv"] == hashlib.sha256(data["results"]).hexdigest()
    assert (tables(out), (out / "report.html").exists(), [*snapshot(out / "history").values()]) == (
        data,
        True,
        [b"with the analyst's notes"],
    )


def test_signing_waits_for_every_exception(out, failing):
    assert [(one.cause, one.compound) for one in exceptions(out)] == [("spike", "PFOA"), ("spike", "PFOS")]
    accept(out, failing[:1], "a typing error")
    before = snapshot(out)
    status, text = tracequant("sign", out, *ANALYST)
    assert (status, "PFOS: check spike failed" in text, "PFOA" in text, snapshot(out) == before) == (
        3,
        True,
        False,
        True,
    )
    assert tracequant("sign", out, *ANALYST, "--accept", " ").status == 2
    assert tracequant("sign", out, *ANALYST, "--accept", "matrix").status == 0
    assert [one.acceptance.comment for one in exceptions(out)] == ["a typing error", "matrix"]
    assert [line["reason"] for line in rows(out / "audit.csv", action="accepted")] == ["a typing error", "matrix"]
    with pytest.raises(SignedBatch):
        withdraw(out, failing)


def test_results_that_were_not_computed_are_exceptions(batch, out):
    (batch / "010.mzML").write_text("broken")
    run_batch(batch, out, report=False)
    found = {(one.kind, one.sample, one.compound) for one in exceptions(out)}
    assert {("check", "SOIL-2", ""), ("not_computed", "SOIL-2", "PFOA"), ("not_computed", "SOIL-2", "PFOS")} <= found


def test_an_acceptance_lapses_when_what_was_accepted_changes(batch, out, failing):
    accept(out, failing, "matrix")
    run_batch(batch, out, report=False)
    assert all(one.acceptance for one in exceptions(out))
    start = float(row(out / "peaks.csv", file="012.mzML", compound="PFOS", ion="1")["rt_min"])
    reprocess(out, edits=[Edit("012.mzML", "PFOS", start_min=start, reason="half of it")])
    now = {one.key: bool(one.acceptance) for one in exceptions(out)}
    assert [now[key] for key in failing] == [True, False]
    assert row(out / "audit.csv", action="acceptance lapsed")["compound"] == "PFOS"
    withdraw(out, failing)
    assert not any(one.acceptance for one in exceptions(out))


def test_a_change_from_an_old_revision_is_refused(out, failing):
    seen = revision_of(out)
    assert accept(out, failing[:1], "first tab", revision=seen) == revision_of(out) != seen
    with pytest.raises(Outdated):
        accept(out, failing[:1], "second tab", revision=seen)
    with pytest.raises(InputError, match="no exception"):
        accept(out, ["other"], "x")


def test_nothing_changes_a_signed_batch_until_it_is_reopened(batch, out):
    run_batch(batch, out, report=False)
    sign(out, "analyst", "A")
    before = snapshot(out)
    assert "Nothing would change" in tracequant("run", batch, "--out", out, "--no-report").text
    replace_in(batch / "samples.csv", "SOIL-2,sample,,2", "SOIL-2,sample,,4")
    status, text = tracequant("run", batch, "--out", out, "--no-report")
    assert (status, "010.mzML mass_g: 2" in text, "value changed: SOIL-2" in text) == (3, True, True)
    status, text = tracequant("reprocess", *ABSENT, "--out", out)
    assert (status, "SOIL-1 PFOA" in text, snapshot(out) == before) == (3, True, True)
    assert tracequant("sign", out, "--reopen").status == 2
    assert tracequant("sign", out, "--reopen", "--reason", "wrong mass").status == 0
    assert tracequant("run", batch, "--out", out, "--no-report").status == 0
    assert row(out / "audit.csv", action="reopened")["reason"] == "wrong mass"
    assert json.loads((out / "history/0001/signoff.json").read_bytes())["signatures"][0]["name"] == "A"
    assert (verify(out).ok, verify(out).signatures) == (True, [])


@pytest.mark.parametrize("names", [["signoff.json"], ["results.nc"], ["signoff.json", "manifest.json"]])
def test_deleting_files_lifts_no_signature(batch, stored, names):
    sign(stored, "analyst", "A")
    for name in names:
        (stored / name).unlink()
    assert not verify(stored).ok
    with pytest.raises(SignedBatch):
        run_batch(batch, stored, report=False)
    reopen(stored, "files were deleted")
    run_batch(batch, stored, report=False)
    assert verify(stored).ok


def test_verify_names_any_file_that_was_changed_or_removed(stored):
    reprocess(stored, edits=[Edit("009.mzML", "PFOA", "absent", reason="artefact")])
    sign(stored, "analyst", "A", accept="seen")
    (stored / "notes.txt").write_text("mine")
    (stored / ".converted").mkdir()
    for name, data in snapshot(stored).items():
        if name.name not in (".lock", "notes.txt"):
            named = name.parent.as_posix() if name.parent.name else name.name
            (stored / name).write_bytes(data.replace(b"e", b"E", 1))
            assert named in verify(stored).faults[0]
            (stored / name).unlink()
            assert named in verify(stored).faults[0]
            (stored / name).write_bytes(data)
    assert tracequant("verify", stored).status == 0
    replace_in(stored / "manifest.json", '"failed": ', '"failed": 1')
    assert [tracequant("verify", folder).status for folder in (stored, stored / "nowhere")] == [3, 2]


def test_refusals_are_in_the_batchs_language(batch, out, failing):
    run_batch(batch, out, report=False, lang="zh")
    assert "尚有 2 项异常" in tracequant("sign", out, *ANALYST).text
    sign(out, "analyst", "某某", accept="基体效应")
    text = tracequant("reprocess", *ABSENT, "--out", out).text
    assert ("已由分析人 某某 签名" in text, "  数值变更：SOIL-1 PFOA" in text) == (True, True)


def test_altered_results_cannot_be_signed(stored):
    replace_in(stored / "results.csv", "SOIL-1", "SOIL-9")
    status, text = tracequant("sign", stored, *ANALYST)
    assert (status, "results.csv: it has been changed" in text) == (3, True)


def test_live_changes_leave_no_stale_report_and_little_history(batch, out):
    run_batch(batch, out)
    for _ in range(3):
        with open_existing(out) as output:
            work = stored_work(output, {})
            revision = store_pass(evaluate_work(work), work, output, "review", [], live=True).revision
    assert not [*out.glob("report.*")]
    assert (out / "history/0001/report.html").exists()
    assert [path.name for path in (out / "history/0003").iterdir()] == ["edits.csv"]
    assert [refresh_reports(out), refresh_reports(out), (out / "report.html").exists()] == [True, False, True]
    assert (revision_of(out), verify(out).ok) == (revision, True)


def test_format_1_opens_whole_takes_an_edit_and_is_signed(batch, out):
    shutil.copytree(ROOT / "data/stored/format-1", out)
    log, history, pfos = rows(out / "audit.csv"), snapshot(out / "history"), value(out, "SOIL-1", "PFOS")
    assert verify(out).ok
    reprocess(out, file=batch / "010.mzML", edits=[Edit("010.mzML", "PFOA", "absent", reason="artefact")])
    # This output was made before the demo had a standards.csv.
    assert "standards.csv" in tracequant("sign", out, *ANALYST).text
    sign(out, "analyst", "A", accept="seen")
    assert rows(out / "audit.csv", file="standards.csv")[-1]["reason"] == "seen"
    assert [{name: line[name] for name in log[0]} for line in rows(out / "audit.csv")][: len(log)] == log
    assert history.items() <= snapshot(out / "history").items()
    assert ([line["file"] for line in rows(out / "edits.csv")], verify(out).ok) == (["009.mzML", "010.mzML"], True)
    assert value(out, "SOIL-1", "PFOS") == pytest.approx(pfos)


def test_format_1_is_signed_as_it_stands_unless_its_tables_were_changed(out):
    shutil.copytree(ROOT / "data/stored/format-1", out)
    data = tables(out)
    replace_in(out / "results.csv", ",6.4,", ",4.6,")
    assert [tracequant(*command).status for command in (("verify", out), ("sign", out, *ANALYST))] == [3, 3]
    (out / "results.csv").write_bytes(data["results"])
    sign(out, "analyst", "A")
    assert (verify(out).ok, tables(out)) == (True, data)


def test_format_2_opens_with_its_edit_and_signature(batch, out):
    shutil.copytree(ROOT / "data/stored/format-2", out)
    found, pfos = verify(out), value(out, "SOIL-1", "PFOS")
    assert (found.faults, [one.signer for one in found.signatures]) == ([], ["analyst Demo"])
    assert {one.acceptance.comment for one in exceptions(out)} == {"a synthetic example"}
    with pytest.raises(SignedBatch):
        reprocess(out, file=batch / "010.mzML")
    reopen(out, "to go on")
    reprocess(out, file=batch / "010.mzML")
    assert value(out, "SOIL-1", "PFOS") == pytest.approx(pfos)
    run_batch(batch, out, report=False)
    assert [line["action"] for line in rows(out / "edits.csv")] == ["borders", "exclude_injection"]
    assert (value(out, "SOIL-1", "PFOS"), verify(out).ok) == (pytest.approx(pfos, rel=0.02), True)


@pytest.mark.parametrize("stored", ["format-3", "format-4"])
def test_later_formats_open_with_their_lesson_and_signature(batch, out, stored):
    shutil.copytree(ROOT / "data/stored" / stored, out)
    found, pfos = verify(out), value(out, "SOIL-1-DUP", "PFOS")
    assert (found.faults, [one.signer for one in found.signatures]) == ([], ["analyst Demo"])
    reopen(out, "to go on")
    run_batch(batch, out, report=False)
    assert [line["action"] for line in rows(out / "edits.csv")] == ["teach"]
    assert (value(out, "SOIL-1-DUP", "PFOS"), verify(out).ok) == (pytest.approx(pfos, rel=0.02), True)


@pytest.mark.parametrize("name", ["edits", "calibration", "calibration_levels", "results", "peaks", "checks"])
def test_every_table_of_format_1_is_held_against_its_results(out, name):
    shutil.copytree(ROOT / "data/stored/format-1", out)
    assert "Not checked" in verify(out).notes[-1]
    table = out / f"{name}.csv"
    table.write_bytes(table.read_bytes().rstrip() + b"1\r\n")
    assert verify(out).faults == [f"{name}.csv: it has been changed."]


def test_signing_is_refused_when_the_inputs_have_changed_and_says_which_are_absent(batch, out):
    (batch / "011.mzML").write_text("broken")
    run_batch(batch, out, report=False)
    replace_in(batch / "samples.csv", "9.64", "19.3")
    (batch / "013.mzML").write_bytes((batch / "012.mzML").read_bytes())
    status, text = tracequant("sign", out, *ANALYST, "--accept", "seen")
    assert (status, "013.mzML | samples.csv." in text) == (3, True)
    for name in ("013.mzML", "samples.csv"):
        (batch / name).unlink()
    status, text = tracequant("sign", out, *ANALYST, "--accept", "seen")
    assert (status, "such as samples.csv, were not found" in text) == (0, True)


def test_what_was_never_acquired_is_one_exception(batch, out):
    method = batch / "method.toml"
    method.write_text(method.read_text() + "\n[compounds.Other]\nions = [{ precursor_mz = 700, product_mz = 600 }]\n")
    run_batch(batch, out, report=False)
    missing = [(one.cause, one.sample, one.compound) for one in exceptions(out) if one.kind == "not_computed"]
    assert (len(rows(out / "results.csv", reported="not acquired")) > 3, missing) == (
        True,
        [("not acquired", "", "Other")],
    )


def test_the_trail_says_what_limits_a_signature(batch, out, monkeypatch):
    run_batch(batch, out, report=False)
    sign(out, "analyst", "A")
    batch.rename(batch.with_name("archived"))
    monkeypatch.setattr("pipeline.store.audit.now", lambda: "2020-01-01T00:00:00+08:00")
    text = tracequant("sign", out, "--role", "reviewer", "--name", "B").text
    first, second = (line["reason"] for line in rows(out / "audit.csv", action="signed"))
    assert (first, "15 of its input files" in second, "dated before what it signs" in second) == ("", True, True)
    found = verify(out)
    assert (found.ok, found.notes, second in text) == (True, [f"Note on the signature of reviewer B; {second}"], True)


def test_a_report_that_is_open_in_excel_holds_back_only_the_reports(batch, out, monkeypatch):
    run_batch(batch, out)
    old, rename = (out / "report.xlsx").read_bytes(), Path.rename

    def as_on_windows(file, target):
        if file == out / "report.xlsx":
            raise PermissionError(13, "in use", str(file))
        return rename(file, target)

    with monkeypatch.context() as excel:
        excel.setattr(Path, "rename", as_on_windows)
        for sample in ("009", "010"):
            Session(out).edit([Edit(sample, "PFOA", "absent", reason="test")], revision_of(out))
        with pytest.raises(InputError, match=r"report\.xlsx is open"):
            refresh_reports(out)
    assert (row(out / "results.csv", sample="SOIL-2", compound="PFOA")["reported"], verify(out).ok) == ("ND", True)
    assert "report.xlsx was open at the last change, and is out of date." in verify(out).notes
    assert (out / "report.xlsx").read_bytes() == (out / "history/0001/report.xlsx").read_bytes() == old
    assert (refresh_reports(out), verify(out).notes, (out / "report.xlsx").read_bytes() == old) == (True, [], False)
    assert not [*out.glob("history/altered*")]


def test_an_outputs_own_empty_edits_are_accepted(batch, stored, tmp_path):
    assert run_batch(batch, tmp_path / "again", edits=stored / "edits.csv", report=False).edits == 0
    assert reprocess(stored, edits=stored / "edits.csv")[1] == []
