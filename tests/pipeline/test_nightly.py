import os
import random
import shutil
import signal
import subprocess
import sys
import threading
import time

import pytest

from data.synthetic.batches import Simulator, Vial
from pipeline import open_results, run_batch
from pipeline.parallel import is_portable, spread
from tests.support import COMMAND, ROOT, replace_in, result, row, rows, snapshot, tables, tracequant

BATCHES = ("2026/a", "2026/b #1", "c")


@pytest.fixture
def root(tmp_path):
    for name in BATCHES:
        shutil.copytree(ROOT / "pipeline/demo", tmp_path / "root" / name)
    return tmp_path / "root"


def night(root, out, *options):
    status = tracequant(
        "nightly", root, "--out", out, "--settle", "0", "--workers", "1", "--no-report", *options
    ).status
    return status, {line["batch"]: line["status"] for line in rows(out / "summary.csv")}


def test_only_new_or_changed_batches_are_processed(root, out, monkeypatch):
    assert night(root, out) == (0, dict.fromkeys(BATCHES, "processed"))
    written = {path: path.stat().st_mtime_ns for path in (out / "2026").rglob("*")}
    os.utime(root / "2026/a/001.mzML")
    stamp = (root / "c/samples.csv").stat()
    replace_in(root / "c/samples.csv", "SOIL-2,sample,,2", "SOIL-2,sample,,3")
    os.utime(root / "c/samples.csv", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert list(night(root, out)[1].values()) == ["unchanged", "unchanged", "processed"]
    assert {path: path.stat().st_mtime_ns for path in (out / "2026").rglob("*")} == written
    shutil.copy(root / "c/001.mzML", root / "2026/a/new.mzML")
    assert list(night(root, out)[1].values()) == ["processed", "unchanged", "unchanged"]
    monkeypatch.setattr("pipeline.nightly.product_fingerprint", lambda: "a later release")
    assert night(root, out)[1] == dict.fromkeys(BATCHES, "processed")


def test_a_changed_shared_method_is_noticed_and_edits_survive(root, out, tmp_path):
    (root / "c/method.toml").rename(method := tmp_path / "lab.toml")
    night(root, out, "--method", method)
    tracequant("reprocess", "009.mzML", "--compound", "PFOA", "--absent", "--reason", "artefact", "--out", out / "c")
    assert night(root, out, "--method", method)[1]["c"] == "unchanged"
    method.write_text('extends = "hj1334"\nresult.non_detect = "<"')
    assert list(night(root, out, "--method", method)[1].values()) == ["unchanged", "unchanged", "processed"]
    assert result(out / "c", "SOIL-1", "PFOA")["reported"] == "<0.5"


def test_a_folder_that_is_being_written_waits(root, out):
    for path in root.rglob("*"):
        os.utime(path, (time.time() - 3600,) * 2)
    os.utime(root / "c/012.mzML")
    assert tracequant("nightly", root, "--out", out, "--workers", "1").status == 0
    assert (row(out / "summary.csv", batch="c")["status"], (out / "c").exists()) == ("waiting", False)
    assert 'href="./2026/b%20%231/report.html"' in (out / "index.html").read_text(encoding="utf-8")


def test_one_bad_batch_stops_no_other(root, out):
    replace_in(root / "2026/a/samples.csv", "CS6,calibration,CS6", "CS6,calibration,CS9")
    (root / "c/010.mzML").write_text("broken")
    assert night(root, out) == (3, dict(zip(BATCHES, ("error", "processed", "processed"), strict=True)))
    assert [line["verdict"] for line in rows(out / "summary.csv")] == ["", "pass", "fail"]
    assert "row 7" in row(out / "summary.csv", batch="2026/a")["message"]


def test_batches_inside_batches_and_an_output_inside_the_root(root):
    shutil.copytree(root / "c", root, dirs_exist_ok=True)
    assert night(root, root / "results")[1] == dict.fromkeys((".", *BATCHES), "processed")
    assert set(night(root, root / "results")[1].values()) == {"unchanged"}
    assert tables(root / "results") == tables(root / "results/c")


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.parametrize("seed", [1, 2])
def test_nightly_killed_at_random_ends_as_if_undisturbed(root, out, tmp_path, seed):
    def command(target, program=COMMAND):
        return [*program, "nightly", root, "--out", target, "--settle", "0", "--workers", str(seed)]

    subprocess.run(command(tmp_path / "calm"), check=True, capture_output=True)
    chance, killed = random.Random(seed), set()
    for attempt in range(7):
        if attempt == 4:
            # From here on, there are earlier results to lose.
            subprocess.run(command(out), check=True, capture_output=True)
            for name in BATCHES:
                replace_in(root / name / "method.toml", "\n", "\n\n")
        # Steps, not seconds, so that a busy machine cannot move the point. A batch takes 60 to 150,
        # so the first attempt of each half is sure to be killed.
        doomed = [sys.executable, "-m", "tests.kill_at", str(chance.randint(1, 250 if attempt % 4 else 100)), out]
        if subprocess.run(command(out, doomed), cwd=ROOT, capture_output=True).returncode == -signal.SIGKILL:
            killed.add(attempt)
        for name in (name for name in BATCHES if attempt >= 4 or (out / name / "manifest.json").exists()):
            if is_portable():
                # Files that are moved in one by one are put right by the next reader.
                open_results(out / name)
            assert tables(out / name) == tables(tmp_path / "calm" / name)
    subprocess.run(command(out), check=True, capture_output=True)
    assert {0, 4} <= killed
    for name in BATCHES:
        assert tables(out / name) == tables(tmp_path / "calm" / name)
        assert len(rows(out / name / "audit.csv", action="run")) == 2
    assert {path for path in snapshot(out) if "history" not in path.parts} == snapshot(tmp_path / "calm").keys()


def die_on_three(number):
    return os._exit(1) if number == 3 else number * 2


@pytest.mark.skipif(is_portable(), reason="a spawned process cannot import this test")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_crash_costs_only_the_item_that_caused_it():
    assert spread(die_on_three, range(6), workers=2, chunk=2, on_crash=lambda _: "lost") == [0, 2, 4, "lost", 8, 10]


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers, on loopback."""
    from distributed import Client

    dask, file = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    worker = [*dask, "worker", *private, "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]
    processes = [
        subprocess.Popen(line, stderr=subprocess.DEVNULL, cwd=ROOT)
        for line in ([*dask, "scheduler", *private, "--port", "0"], worker, worker)
    ]
    try:
        with Client(scheduler_file=str(file), timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield client.scheduler.address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_any_number_of_workers_and_a_cluster_that_loses_one(tmp_path, root, cluster):
    address, workers = cluster
    simulator = Simulator("hj1270")
    batch = simulator.write(
        tmp_path / "batch", simulator.clean_batch() + [Vial(f"A{i}", content=simulator.typical()) for i in range(20)]
    )
    run_batch(batch, tmp_path / "serial", workers=1, report=False)
    subprocess.run(
        [*COMMAND, "run", batch, "--out", tmp_path / "local", "--workers", "3", "--no-report"], capture_output=True
    )
    killed_at = threading.Event()

    def kill_one(done, total):
        if total / 4 < done < total and not killed_at.is_set():
            killed_at.set()
            workers[0].kill()

    run_batch(batch, tmp_path / "cluster", scheduler=address, report=False, progress=kill_one)
    assert killed_at.is_set()
    assert tables(tmp_path / "cluster") == tables(tmp_path / "local") == tables(tmp_path / "serial")
    night(root, tmp_path / "here")
    assert night(root, tmp_path / "there", "--scheduler", address) == (0, dict.fromkeys(BATCHES, "processed"))
    assert tables(tmp_path / "there/c") == tables(tmp_path / "here/c")
