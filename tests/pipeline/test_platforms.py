"""Other systems' ways, as far as they can be had here; odd file names; and interruptions."""

import io
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import netCDF4
import pytest
import xarray as xr

from pipeline import InputError, cli, open_results, parallel, read_run, run_batch
from pipeline.store import publishing
from tests.support import COMMAND, ROOT, replace_in, result, row, rows, tables, tracequant

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs file names in any bytes, locales or signals")


def in_gbk(name):
    return os.fsdecode(name.encode("gbk"))


def test_netcdf4_is_never_handed_a_chinese_path(batch, stored, tmp_path, monkeypatch):
    real = netCDF4.Dataset

    class Refusing(type):
        def __call__(cls, name, *arguments, **options):
            assert str(name).isascii()
            return real(name, *arguments, **options)

        def __instancecheck__(cls, file):
            return isinstance(file, real)

    out = tmp_path / "结果"
    with netCDF4.Dataset(tmp_path / "uv.cdf", "w") as file:
        file.createDimension("points", 20)
        file.createVariable("ordinate_values", "f4", ("points",))[:] = range(20)
        file.createVariable("actual_sampling_interval", "f4")[...] = 1
    with monkeypatch.context() as patch:
        patch.setattr(netCDF4, "Dataset", Refusing("Dataset", (), {}))
        assert read_run((tmp_path / "uv.cdf").rename(tmp_path / "色谱.cdf"))["signal"].size == 20
        run_batch(batch, out, report=False)
        xr.testing.assert_equal(open_results(out), open_results(stored))
    xr.testing.assert_equal(xr.load_dataset(shutil.copy(out / "results.nc", tmp_path)), open_results(stored))


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    assert parallel.worker_count(128, small=False) == (61 if sys.platform == "win32" else 128)
    monkeypatch.setattr(sys, "platform", "win32")
    assert parallel.worker_count(128, small=False) == 61


def test_a_denied_folder_is_not_waited_for_on_windows(tmp_path, monkeypatch):
    import filelock

    def denied(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(filelock.FileLock, "acquire", lambda *_: pytest.fail("it would wait"))
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(os, "open", denied)
    with pytest.raises(InputError, match="cannot be written to"), publishing.locked(tmp_path / ".lock"):
        pass


def test_a_file_that_windows_holds_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    refusals, rename = [PermissionError(13, "in use")] * 2, Path.rename

    def busy(file, target):
        if refusals:
            raise refusals.pop()
        return rename(file, target)

    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(Path, "rename", busy)
    with publishing.Output(tmp_path).publishing() as stage:
        (stage / "manifest.json").write_text("new")
    assert ((tmp_path / "manifest.json").read_text(), refusals) == ("new", [])


@pytest.mark.parametrize(
    ("code_page", "encoding", "text"), [("cp1252", "utf-8", "µg/m³ 铅"), ("gbk", "gbk", "μg/m3 铅")]
)
def test_a_log_on_windows_is_readable(monkeypatch, code_page, encoding, text):
    monkeypatch.setattr(cli, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    cli._set_encoding(stream := io.TextIOWrapper(log := io.BytesIO(), code_page))
    print("µg/m³ 铅", end="", file=stream, flush=True)
    assert log.getvalue().decode(encoding) == text


@pytest.fixture
def like_windows(tmp_path):
    """Spawned workers, files moved in one by one, and GBK wherever no encoding is named."""
    if not shutil.which("localedef"):
        pytest.skip("no locale can be made")
    if subprocess.run(
        ["localedef", "-f", "GBK", "-i", "zh_CN", tmp_path / "zh_CN.GBK"], capture_output=True
    ).returncode:
        pytest.skip("the sources of the zh_CN locale are absent")
    return os.environ | {"LOCPATH": str(tmp_path), "LC_ALL": "zh_CN.GBK", "PYTHONUTF8": "0", "TRACEQUANT_PORTABLE": "1"}


@linux
def test_a_batch_is_run_and_signed_with_spawned_workers_under_gbk(batch, stored, tmp_path, like_windows):
    folder, out = batch.rename(tmp_path / in_gbk("土壤")), tmp_path / in_gbk("结果")
    for command in (
        ("run", folder, "--out", out, "--workers", "2", "--lang", "zh"),
        ("sign", out, "--role", "analyst", "--name", in_gbk("某某")),
        ("verify", out),
    ):
        done = subprocess.run([*COMMAND, *command], env=like_windows, cwd=ROOT, capture_output=True)
        assert not done.returncode, done.stderr
    assert ("分析人 某某" in done.stdout.decode("gbk"), tables(out)) == (True, tables(stored))


@linux
def test_names_in_gbk_bytes_are_read_as_chinese(batch, out, tmp_path):
    (batch / "009.mzML").rename(batch / in_gbk("土壤一.mzML"))
    shutil.copy(batch / "010.mzML", batch / in_gbk("多余.mzML"))
    (batch / in_gbk("旧表.xlsx")).touch()
    replace_in(batch / "samples.csv", "009.mzML", "土壤一.mzML")
    (root := tmp_path / "root").mkdir()
    folder = batch.rename(root / in_gbk("批次"))
    for status in ("processed", "unchanged"):
        tracequant("nightly", root, "--out", out, "--settle", 0)
        assert row(out / "summary.csv", batch="批次")["status"] == status
    own = out / folder.name
    assert 'href="./%C5%FA%B4%CE/report.html"' in (out / "index.html").read_text(encoding="utf-8")
    tracequant("reprocess", "土壤一", "--compound", "PFOA", "--absent", "--reason", in_gbk("干扰"), "--out", own)
    assert result(own, "SOIL-1", "PFOA")["reported"] == "ND"
    assert row(own / "edits.csv", file="土壤一.mzML")["reason"] == "干扰"
    assert "土壤一.mzML" in tracequant("inspect", folder / in_gbk("土壤一.mzML")).text
    assert tracequant("peaks", folder / in_gbk("土壤一.mzML"), "--out", tmp_path / "peaks").status == 0
    for sheet in folder.glob("s*.csv"):
        sheet.unlink()
    (folder / os.fsdecode(b"\x81\xff.mzML")).write_text("broken")
    method = tmp_path / in_gbk("方法.csv")
    method.write_text("compound,precursor_mz,product_mz\nPFOA,413,369\n")
    assert tracequant("run", folder, "--method", method, "--out", tmp_path / "plain").status == 3
    assert {"土壤一", "多余", "%81%FF"} <= {line["sample"] for line in rows(tmp_path / "plain/checks.csv")}
    assert tracequant("method", "init", folder, "--out", tmp_path / "drafts").status == 0


@linux
def test_no_escape_code_reaches_the_terminal(batch, tmp_path):
    odd = tmp_path / "a\x1b[2Jb"
    for command in (
        ("run", odd, "--out", tmp_path / "x"),
        ("demo", odd),
        ("verify", odd / "results"),
        ("peaks", batch / "001.mzML", "--out", odd / "peaks"),
        ("method", "init", batch, "--out", odd / "drafts"),
        ("nightly", batch, "--out", odd / "night"),
    ):
        text = tracequant(*command).text
        assert ("a?[2Jb" in text, "\x1b" in text) == (True, False), command


# Ctrl-C reaches the whole process group, here at the very moment that a worker is started.
INTERRUPTED = """
import multiprocessing.process, os, signal, sys, time
from pipeline.parallel import spread
def start(process, real=multiprocessing.process.BaseProcess.start):
    real(process)
    if sys.argv[1] == "starting":
        os.killpg(0, signal.SIGINT)
multiprocessing.process.BaseProcess.start = start
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    spread(time.sleep, [0, 600, 600], workers=3, on_crash=print, progress=lambda *_: os.killpg(0, signal.SIGINT))
except KeyboardInterrupt:
    print("interrupted")
"""


@linux
@pytest.mark.parametrize(("moment", "portable"), [("starting", ""), ("starting", "1"), ("working", "")])
def test_ctrl_c_ends_the_workers_at_once(moment, portable):
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPTED, moment],
        cwd=ROOT,
        env=os.environ | {"TRACEQUANT_PORTABLE": portable},
        start_new_session=True,
        capture_output=True,
        timeout=60,
    )
    assert (done.stdout, done.stderr) == (b"interrupted\n", b"")


def test_a_cluster_that_loses_its_last_worker_ends_the_run(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(parallel, "_WAIT_SECONDS", 1)
    private = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **private) as cluster,
        pytest.raises(InputError, match="has no workers"),
    ):
        parallel.spread(
            time.sleep,
            [0.2] * 100,
            scheduler=cluster.scheduler_address,
            on_crash=print,
            progress=lambda *_: cluster.scale(0),
        )


@pytest.mark.skipif(parallel.is_portable(), reason="it needs forked workers")
def test_a_job_runs_beside_the_imports_and_here_if_its_process_dies():
    here = os.getpid()
    assert parallel.while_importing(os.getpid, ["json"], workers=2) != here
    assert parallel.while_importing(lambda: os.getpid() == here or os._exit(1), ["json"], workers=2) is True
