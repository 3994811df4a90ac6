"""Nothing is lost: not to a kill, a full disk, Excel, a second run, or a wrong --out."""

import errno
import itertools
import os
import shutil
import subprocess
from pathlib import Path

import pytest
import xarray as xr

from pipeline import InputError, run_batch
from pipeline.parallel import is_portable
from pipeline.store import publishing as store
from pipeline.store.netcdf import write_results
from tests.support import COMMAND, rows, snapshot, tables, tracequant


def publish(out, text):
    with store.locked(out / ".lock"):
        store.recover(out)
        with store.Output(out).publishing() as stage:
            for name in store.FILES:
                (stage / name).write_text(text)


def contents(folder):
    return [(folder / name).read_text() for name in store.FILES if (folder / name).exists()]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("foreign", [False, True], ids=["swapped", "moved in"])
def test_a_kill_at_every_step_leaves_one_whole_version(tmp_path, foreign):
    for step in itertools.count():
        out = tmp_path / str(step) / "out"
        publish(out, "old")
        if foreign:
            (out / "notes.txt").write_text("mine")
        if not (child := os.fork()):
            calls = itertools.count()
            for name in ("rename", "link", "unlink", "mkdir", "rmdir"):
                real = getattr(os, name)
                setattr(
                    os,
                    name,
                    lambda *a, real=real, calls=calls, step=step, **k: (
                        os._exit(1) if next(calls) == step else real(*a, **k)
                    ),
                )
            try:
                publish(out, "new")
            finally:
                os._exit(0)
        finished = os.waitpid(child, 0)[1] == 0
        assert len(set(contents(out))) <= 1
        if not foreign and not is_portable():
            assert len(contents(out)) == len(store.FILES)
        store.recover(out)
        kept = [contents(version) for version in (out / "history").glob("*")]
        old, new = (["old"] * len(store.FILES), ["new"] * len(store.FILES))
        assert (contents(out), kept) in ((old, []), (new, [old]))
        assert (out / "notes.txt").exists() == foreign
        assert [path.name for path in out.parent.iterdir()] == ["out"]
        if finished:
            assert (step > 20, contents(out)) == (True, new)
            break


def test_results_nc_is_what_xarray_would_write(stored, tmp_path):
    results = store.Output(stored).results
    results.drop_encoding().to_netcdf(tmp_path / "xarray.nc")
    write_results(results, tmp_path)
    ours, theirs = (xr.load_dataset(tmp_path / name) for name in ("results.nc", "xarray.nc"))
    xr.testing.assert_identical(ours, theirs)
    assert [name for name in ours.variables if ours[name].size and ours[name].dtype != theirs[name].dtype] == []


def test_a_conversion_cache_keeps_the_one_step_swap(out):
    publish(out, "old")
    (out / ".converted/a.raw").mkdir(parents=True)
    (out / ".converted/a.raw/a.mzML").write_text("converted")
    folder = out.stat().st_ino
    publish(out, "new")
    assert (out / ".converted/a.raw/a.mzML").read_text() == "converted"
    assert (out.stat().st_ino == folder) == is_portable()


@pytest.mark.parametrize("trouble", ["full disk", "open in Excel"])
def test_earlier_results_survive_and_the_next_run_finishes(batch, out, monkeypatch, trouble):
    run_batch(batch, out)
    (out / "~$report.xlsx").write_text("Excel's owner file")
    before, rename = snapshot(out), Path.rename

    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    def held(path, target):
        if path == out / "report.xlsx":
            raise PermissionError(errno.EACCES, "The file is in use", str(path))
        return rename(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, *(("write_text", full) if trouble == "full disk" else ("rename", held)))
        status, text = tracequant("run", batch, "--out", out)
    assert (status, "earlier results are unchanged" in text, snapshot(out) == before) == (2, True, True)
    assert tracequant("run", batch, "--out", out).status == 0
    assert len(rows(out / "audit.csv")) == 2


def test_runs_at_once_take_turns(batch, out, tmp_path):
    runs = [
        subprocess.Popen([*COMMAND, "run", batch, "--out", out, "--no-report"], stdout=subprocess.DEVNULL)
        for _ in range(3)
    ]
    assert [run.wait() for run in runs] == [0, 0, 0]
    run_batch(batch, tmp_path / "alone", report=False)
    assert tables(out) == tables(out / "history/0002") == tables(tmp_path / "alone")
    assert [line["version"] for line in rows(out / "audit.csv")] == ["1", "2", "3"]


def test_other_peoples_files_are_never_replaced(batch, out):
    out.mkdir()
    (out / "results.csv").write_text("last year's")
    assert tracequant("run", batch, "--out", out).status == 2
    assert snapshot(out) == {Path("results.csv"): b"last year's"}
    (out / "results.csv").rename(out / "mine.csv")
    assert [tracequant("run", batch, "--out", out, "--no-report").status for _ in range(2)] == [0, 0]
    assert (out / "mine.csv").read_text() == "last year's"
    assert tracequant("peaks", batch / "001.mzML", "--out", out).status == 2
    assert tracequant("run", batch, "--out", batch).status == 2


def test_results_are_kept_when_no_file_can_be_read(batch, out):
    run_batch(batch, out, report=False)
    before = tables(out)
    for path in batch.glob("*.mzML"):
        path.write_bytes(b"")
    with pytest.raises(InputError, match="No file could be used"):
        run_batch(batch, out)
    assert tables(out) == before


def test_regress(batch, tmp_path):
    status, text = tracequant("regress", batch)
    assert (status, "is missing" in text, (batch / "golden").exists()) == (3, True, False)
    assert [tracequant("regress", batch, *options).status for options in (["--update"], [])] == [0, 0]
    golden = snapshot(batch / "golden")
    (batch / "standards.csv").write_text("compound,acid_factor\nPFOS,0.995\n")
    status, text = tracequant("regress", batch, "--junit", tmp_path / "junit.xml")
    assert (status, "results.csv SOIL-1 / PFOS: value" in text, "(-0.5 %)" in text) == (3, True, True)
    assert 'failures="1"' in (tmp_path / "junit.xml").read_text()
    assert snapshot(batch / "golden") == golden
    (batch / "standards.csv").write_text("compound,acid_factor\nPFOS,0.9999\n")
    assert tracequant("regress", batch).status == 0
    shutil.copy(batch / "001.mzML", batch / "007.mzML")
    assert "status pass -> fail" in tracequant("regress", batch).text
