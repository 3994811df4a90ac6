"""`nightly` over renamed, damaged, signed and unchanged batches."""

import os
import shutil
import subprocess
import sys

import pytest

from pipeline import Edit, InputError, SignedBatch, reopen, reprocess, run_batch, sign, verify
from pipeline.errors import NotSignable
from tests.support import ROOT, replace_in, result, row, rows, snapshot, tracequant

OPTIONS = ("--settle", "0", "--workers", "1", "--no-report")
ABSENT = Edit("009.mzML", "PFOA", "absent", reason="artefact")


def add_batch(root, name):
    """The demo, with runs whose checksums are this batch's own."""
    folder = shutil.copytree(ROOT / "pipeline/demo", root / name)
    for run in sorted(folder.glob("*.mzML"))[6:]:
        run.write_bytes(run.read_bytes() + f"<!-- {len([*root.rglob('samples.csv')])} {name} -->".encode())


def lay_over(backup, output):
    shutil.copytree(backup, output, dirs_exist_ok=True)


@pytest.fixture
def root(tmp_path):
    add_batch(tmp_path / "root", "a")
    return tmp_path / "root"


@pytest.fixture
def night(root, out):
    def night(*options):
        status, night.log = tracequant("nightly", root, "--out", out, *OPTIONS, *options)
        return status, {line["batch"]: line["status"] for line in rows(out / "summary.csv")}

    assert night() == (0, {"a": "processed"})
    return night


def test_edits_lessons_and_signatures_follow_a_renamed_batch(root, out, night):
    reprocess(out / "a", edits=[ABSENT, Edit("009.mzML", "PFOS", "teach", 6.2, reason="branched")])
    sign(out / "a", "analyst", "A", accept="seen")
    edits = rows(out / "a/edits.csv")
    (root / "2026").mkdir()
    (root / "a").rename(root / "2026/土壤")
    assert (night(), "it was a" in night.log) == ((0, {"2026/土壤": "unchanged"}), True)
    moved = out / "2026/土壤"
    assert (verify(moved).ok, len(verify(moved).signatures), rows(moved / "edits.csv")) == (True, 1, edits)
    reopen(moved, "one more edit")
    assert reprocess(moved, edits=[Edit("009.mzML", "PFOA", "undo", reason="it is real")])[1]


def test_a_name_that_passes_to_a_new_batch_takes_no_edits_along(root, out, night):
    reprocess(out / "a", edits=[ABSENT])
    (root / "a").rename(root / "monday")
    replace_in(root / "monday/samples.csv", "SOIL-2,sample,,2", "SOIL-2,sample,,3")
    add_batch(root, "a")
    assert night()[1] == {"a": "processed", "monday": "processed"}
    assert [len(rows(out / name / "edits.csv")) for name in ("a", "monday")] == [0, 1]
    for old, new in (("a", "x"), ("monday", "a"), ("x", "monday")):
        (root / old).rename(root / new)
    assert night()[1] == {"a": "unchanged", "monday": "unchanged"}
    assert [len(rows(out / name / "edits.csv")) for name in ("a", "monday")] == [1, 0]


def test_a_batch_moved_into_a_subfolder_of_its_own(root, out, night):
    reprocess(out / "a", edits=[ABSENT])
    (root / "a").rename(root / "x")
    (root / "a").mkdir()
    (root / "x").rename(root / "a/first")
    assert (night()[1], len(rows(out / "a/first/edits.csv"))) == ({"a/first": "unchanged"}, 1)


def test_shared_standards_do_not_make_two_batches_one(root, out, night):
    reprocess(out / "a", edits=[ABSENT])
    add_batch(root, "b")
    shutil.rmtree(root / "a")
    assert (night(), rows(out / "b/edits.csv")) == ((0, {"a": "gone", "b": "processed"}), [])


def test_an_output_made_by_hand_from_elsewhere_stays_where_it_is(root, out, night, batch):
    run_batch(batch, out / "by hand", report=False)
    shutil.copytree(batch, root / "b")
    assert night()[1] == {"a": "unchanged", "b": "processed", "by hand": "gone"}


def test_where_edits_cannot_follow_it_says_so(root, out, night):
    reprocess(out / "a", edits=[ABSENT])
    shutil.copytree(root / "a", root / "b")
    (root / "a").rename(root / "c")
    assert (night(), "would be left behind" in night.log) == ((3, {"a": "gone", "b": "error", "c": "error"}), True)
    (root / "c").rename(root / "a")
    assert (night()[1], 'runs of "a"' in night.log) == ({"a": "unchanged", "b": "processed"}, True)
    shutil.rmtree(root / "a")
    assert [night()[0], 'runs of "a"' in night.log, night()[0]] == [3, True, 0]
    shutil.rmtree(out / "b")
    assert (night()[1], len(rows(out / "b/edits.csv"))) == ({"b": "unchanged"}, 1)


def test_damage_is_an_error_and_deleting_results_loses_no_edit(out, night):
    reprocess(out / "a", edits=[ABSENT])
    for name in ("results.nc", "results.csv", "manifest.json"):
        os.truncate(out / "a" / name, 100)
        assert (night(), name in night.log) == ((3, {"a": "error"}), True)
        assert row(out / "summary.csv")["verdict"] == ""
        (out / "a" / name).unlink()
        assert (night()[1], result(out / "a", "SOIL-1", "PFOA")["reported"]) == ({"a": "processed"}, "ND")


def test_a_log_saved_by_excel_is_restored_overnight(out, night):
    sign(out / "a", "analyst", "某某")
    log = out / "a/audit.csv"
    whole = log.read_bytes()
    log.write_bytes(whole.decode("utf-8-sig").replace(",", ";").encode("gbk"))
    assert (night(), "has been restored" in night.log) == ((0, {"a": "unchanged"}), True)
    assert (log.read_bytes().startswith(whole), verify(out / "a").ok) == (True, True)


def test_an_empty_root_is_an_error_and_its_outputs_stay_listed(root, out, night):
    (root / "a").rename(root.parent / "unmounted")
    assert (night(), "share is mounted" in night.log) == ((2, {"a": "gone"}), True)
    (root.parent / "unmounted").rename(root / "a")
    assert night() == (0, {"a": "unchanged"})


def test_changes_are_counted_and_a_signed_batch_is_held_back(root, out, night, monkeypatch):
    sign(out / "a", "analyst", "A")
    before = snapshot(out / "a")
    with monkeypatch.context() as upgrade:
        upgrade.setattr("pipeline.nightly.product_fingerprint", lambda: "a later release")
        assert night() == (0, {"a": "unchanged"})
    (root / "a/method.toml").write_text('extends = "hj1334"\nresult.non_detect = "<"')
    non_detects = len(rows(out / "a/results.csv", reported="ND"))
    for _ in range(2):
        assert (night(), "ND -> <" in night.log, snapshot(out / "a") == before) == ((3, {"a": "signed"}), True, True)
    reopen(out / "a", "new wording")
    assert (night()[1], f"{non_detects} reported values and 1 settings" in night.log) == ({"a": "processed"}, True)
    assert row(out / "summary.csv")["changed_values"] == str(non_detects)


def test_an_idle_night_opens_no_raw_data_and_a_full_one_does(root, out, night):
    add_batch(root, "text")
    (root / "text/uv.txt").write_text("".join(f"{time}\t1\n" for time in range(50)))
    night()
    watcher = (
        "import sys, pipeline.cli\n"
        "sys.addaudithook(lambda event, a: event == 'open' and print('opened', a[0]))\n"
        "pipeline.cli.main()"
    )
    idle = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", watcher, "nightly", root, "--out", out, *OPTIONS],
        cwd=ROOT,
        capture_output=True,
        encoding="utf-8",
    )
    opened = {os.path.splitext(line)[1] for line in idle.stdout.splitlines() if line.startswith(f"opened {root}")}  # noqa: PTH122
    assert (opened, "2 unchanged" in idle.stdout) == ({".csv", ".toml"}, True)
    run = root / "a/009.mzML"
    stamp = run.stat()
    run.write_bytes(run.read_bytes().replace(b" a -->", b" b -->"))
    os.utime(run, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert [night()[1]["a"], night("--full")[1]["a"]] == ["unchanged", "processed"]
    shutil.rmtree(out / "a/history")
    assert [night()[1]["a"], night("--full")[1]["a"]] == ["unchanged", "error"]


def test_a_signed_batch_without_its_manifest_is_damaged_until_it_is_run_again(root, out, night):
    sign(out / "a", "analyst", "A")
    (out / "a/manifest.json").unlink()
    replace_in(out / "a/results.csv", "SOIL-1", "SOIL-9")
    assert (night(), row(out / "summary.csv")["signed"]) == ((3, {"a": "error"}), "analyst A")
    reopen(out / "a", "damaged")
    assert not verify(out / "a").ok
    with pytest.raises(NotSignable, match="it was lost"):
        sign(out / "a", "analyst", "A")
    assert night() == (0, {"a": "processed"})
    sign(out / "a", "analyst", "A")
    assert not rows(out / "a/results.csv", sample="SOIL-9")


def test_a_backup_laid_over_a_later_edit_is_noticed(root, out, night, tmp_path):
    shutil.copytree(out / "a", tmp_path / "backup")
    assert night()[0] == 0
    reprocess(out / "a", edits=[ABSENT])
    lay_over(tmp_path / "backup", out / "a")
    assert (night(), "history/0001" in night.log, verify(out / "a").ok) == ((3, {"a": "error"}), True, False)
    for change in (lambda: sign(out / "a", "analyst", "A"), lambda: reprocess(out / "a", file="010.mzML")):
        with pytest.raises(InputError, match="older copy"):
            change()
    assert "older copy" in run_batch(root / "a", out / "a", report=False).warnings[0]
    assert (len(rows(out / "a/audit.csv", action="older copy kept")), night()) == (1, (0, {"a": "unchanged"}))


def test_a_backup_laid_over_a_signature_does_not_lift_it(root, out, night, tmp_path):
    shutil.copytree(out / "a", tmp_path / "backup")
    sign(out / "a", "analyst", "A")
    lay_over(tmp_path / "backup", out / "a")
    assert (night(), "--reopen" in night.log) == ((3, {"a": "error"}), True)
    with pytest.raises(SignedBatch):
        run_batch(root / "a", out / "a", report=False)
    reopen(out / "a", "restored")
    assert (row(out / "a/audit.csv", action="reopened")["detail"], verify(out / "a").ok) == ("analyst A", True)


def test_work_that_a_night_saw_is_missed_when_its_output_is_deleted_or_replaced(root, out, night, tmp_path):
    shutil.copytree(out / "a", tmp_path / "unsigned")
    sign(out / "a", "analyst", "A")
    night()
    (out / "a").rename(tmp_path / "signed")
    assert (night(), "analyst A" in night.log, (out / "a").exists()) == ((3, {"a": "error"}), True, False)
    (tmp_path / "signed").rename(out / "a")
    assert night() == (0, {"a": "unchanged"})
    shutil.rmtree(out / "a")
    (tmp_path / "unsigned").rename(out / "a")
    assert [night(), night("--full")] == [(3, {"a": "error"})] * 2
    run_batch(root / "a", out / "a", report=False)
    assert night() == (0, {"a": "unchanged"})


def test_a_trail_with_no_whole_copy_is_not_called_restored(out, night):
    sign(out / "a", "analyst", "A")
    for name in ("audit.csv", ".audit"):
        (out / "a" / name).unlink()
    assert (night(), "restored" in night.log) == ((3, {"a": "error"}), False)
    with pytest.raises(NotSignable):
        sign(out / "a", "reviewer", "B")


def test_a_run_that_is_split_off_without_its_edit_raises_the_alarm(root, out, night):
    reprocess(out / "a", edits=[ABSENT])
    add_batch(root, "b")
    shutil.copyfile(root / "a/009.mzML", root / "b/009.mzML")
    assert (night()[0], 'edited in "a" (009.mzML)' in night.log) == (3, True)


def test_an_output_follows_a_rename_in_a_copy_of_the_archive(root, out, night, tmp_path):
    reprocess(out / "a", edits=[ABSENT])
    new_root, new_out = (shutil.copytree(folder, tmp_path / "copy" / folder.name) for folder in (root, out))
    (new_root / "a").rename(new_root / "b")
    assert tracequant("nightly", new_root, "--out", new_out, *OPTIONS).status == 0
    assert len(rows(new_out / "b/edits.csv")) == 1


def test_edits_are_not_promised_where_they_cannot_be_recovered(out, night):
    reprocess(out / "a", edits=[ABSENT])
    for name in ("results.nc", "edits.csv"):
        shutil.copyfile(out / "a/history/0001" / name, out / "a" / name)
    assert (night()[0], "lacks the latest edits" in night.log, "edits are kept" in night.log) == (3, True, False)
