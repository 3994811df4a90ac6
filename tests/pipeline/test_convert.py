"""--convert, with a stand-in converter. Its "raw data" is the demo's mzML, reversed so that it cannot be read."""

import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from pipeline import Edit, InputError, reprocess, run_batch
from pipeline.batch.folder.conversions import convert
from pipeline.batch.folder.converter import Converter
from pipeline.methods.batch_files import checksum
from tests.support import ROOT, replace_in, row, rows, snapshot, tracequant, value

CONVERTER = """
import os, pathlib, subprocess, sys, time
raw, out, home = pathlib.Path(sys.argv[1]), pathlib.Path(sys.argv[2]), pathlib.Path(__file__).parent
with (home / "calls").open("a") as calls:
    print(raw.name, file=calls)
if (home / f"fail {raw.name}").exists():
    (out / "half.mzML").write_text("<mzML")
    sys.exit("no licence")
if (home / f"hang {raw.name}").exists():
    (home / "child").write_text(str(subprocess.Popen([sys.executable, "-Sc", "import time; time.sleep(99)"]).pid))
    time.sleep(99)
parts = (raw / "data" if raw.is_dir() else raw).read_bytes().split(b"\\0")
for name, data in zip(parts[::2], parts[1::2]):
    # Named as msconvert's source names them.
    sample = name.decode()
    stem = sample if raw.stem in sample else f"{raw.stem}-{sample}" if sample else raw.stem
    stem = "".join("_" if sign in '\\\\/*:?<>|"' else sign for sign in stem)
    bad = (home / f"bad {stem}").exists()
    (out / f"{stem}.mzML").write_bytes(data[::-1][: len(data) // 2 if bad else None])
if list(home.glob(f"bad {raw.stem}*")):
    sys.exit("a sample could not be read")
"""


def raw_data(folder, *runs):
    """Takes runs, each with what the converter adds to its name, out of the folder."""
    data = b"\0".join(name.encode() + b"\0" + (folder / file).read_bytes()[::-1] for file, name in runs)
    for file, _ in runs:
        (folder / file).unlink()
    return data


@pytest.fixture
def command(tmp_path):
    (tmp_path / "my converter.py").write_text(CONVERTER)
    return f'"{sys.executable}" -S "{tmp_path / "my converter.py"}" {{input}} {{outdir}}'


@pytest.fixture
def raw(tmp_path):
    """The demo, with SOIL-1 in a .raw, SOIL-2 in a .d, and the last two in one .wiff."""
    folder = shutil.copytree(ROOT / "pipeline/demo", tmp_path / "root/batch")
    (folder / "009 $(x); y.raw").write_bytes(raw_data(folder, ("009.mzML", "")))
    (folder / "010.d").mkdir()
    (folder / "010.d/data").write_bytes(raw_data(folder, ("010.mzML", "")))
    (folder / "set.wiff").write_bytes(raw_data(folder, ("011.mzML", "SOIL-1-DUP"), ("012.mzML", "SOIL-1-MS")))
    for old, new in {"009": "009 $(x); y", "010": "010.d", "011": "set.wiff", "012": "set"}.items():
        replace_in(folder / "samples.csv", f"{old}.mzML", new)
    return folder


def night(raw, out, *options):
    status = tracequant("nightly", raw.parent, "--out", out, "--settle", 0, "--no-report", *options).status
    calls = raw.parents[1] / "calls"
    made = sorted(calls.read_text().splitlines()) if calls.exists() else []
    calls.unlink(missing_ok=True)
    return status, row(out / "summary.csv")["status"], made


def test_nightly_converts_once_and_leaves_the_raw_folder_alone(raw, out, command, tmp_path):
    before = snapshot(raw)
    assert night(raw, out) == (3, "processed", [])
    assert night(raw, out, "--convert", command) == (0, "processed", ["009 $(x); y.raw", "010.d", "set.wiff"])
    assert night(raw, out, "--convert", command) == night(raw, out) == (0, "unchanged", [])
    assert snapshot(raw) == before
    run_batch(ROOT / "pipeline/demo", tmp_path / "plain", report=False)
    for sample in ("SOIL-1", "SOIL-2", "SOIL-1-DUP", "SOIL-1-MS"):
        assert value(out / "batch", sample, "PFOA") == value(tmp_path / "plain", sample, "PFOA")
    logged = row(out / "batch/audit.csv", action="converted", file="010.d")
    assert (logged["detail"], logged["after"]) == (command, checksum(raw / "010.d"))
    assert reprocess(out / "batch", edits=[Edit("set.wiff#SOIL-1-MS", "PFOS", "absent", reason="test")])[1]
    (raw / "010.d/log").write_text("one more file")
    assert night(raw, out, "--convert", command)[1:] == ("processed", ["010.d"])


def test_a_converter_that_fails_or_hangs_costs_only_its_runs(raw, out, command, tmp_path):
    (tmp_path / "fail set.wiff").touch()
    (tmp_path / "hang 010.d").touch()
    options = ("--convert", command, "--convert-timeout", 2)
    assert night(raw, out, *options)[:2] == (3, "processed")
    notes = {line["sample"]: line["note"] for line in rows(out / "batch/checks.csv", check="file", status="fail")}
    assert notes.keys() == {"SOIL-2", "SOIL-1-DUP", "SOIL-1-MS"}
    assert ("stopped after 2 s" in notes["SOIL-2"], "no licence" in notes["SOIL-1-MS"]) == (True, True)
    assert value(out / "batch", "SOIL-1", "PFOS") > 0
    child = int((tmp_path / "child").read_text())
    assert not psutil.pid_exists(child) or psutil.Process(child).status() == psutil.STATUS_ZOMBIE
    (tmp_path / "hang 010.d").rename(tmp_path / "fail 010.d")
    assert night(raw, out, *options) == (0, "unchanged", ["010.d", "set.wiff"])
    for mark in tmp_path.glob("fail *"):
        mark.unlink()
    assert night(raw, out, *options) == (0, "processed", ["010.d", "set.wiff"])


@pytest.fixture
def wiff(batch):
    """The demo, with its first standard and its two soils in B7.wiff."""
    names = {"001": ("CS1", "B7-CS1"), "009": ("SOIL-1", "SOIL-1"), "010": ("SOIL-2", "SOIL-2 1:10")}
    (batch / "B7.wiff").write_bytes(raw_data(batch, *((f"{file}.mzML", new) for file, (_, new) in names.items())))
    for file, (old, new) in names.items():
        replace_in(batch / "samples.csv", f"{file}.mzML,{old}", f"B7.wiff,{new}")
    return batch


def test_samples_are_found_under_the_names_that_msconvert_gives_them(wiff, out, command, processed_demo):
    run_batch(wiff, out, convert=command, report=False)
    assert {line["status"] for line in rows(out / "checks.csv", check="file")} == {"pass"}
    assert value(out, "SOIL-2 1:10", "PFOA") == value(processed_demo, "SOIL-2", "PFOA")


@pytest.mark.parametrize("bad", [["SOIL-2 1_10"], ["SOIL-2 1_10", "CS1"]])
def test_one_bad_sample_of_a_wiff_costs_no_other(wiff, out, command, processed_demo, tmp_path, bad):
    for name in bad:
        (tmp_path / f"bad B7-{name}").touch()
    summary = run_batch(wiff, out, convert=command, report=False)
    failed = rows(out / "checks.csv", check="file", status="fail")
    assert (len(failed), failed[-1]["sample"], "could not be read" in failed[-1]["note"]) == (
        len(bad),
        "SOIL-2 1:10",
        True,
    )
    assert value(out, "SOIL-1", "PFOS") == pytest.approx(value(processed_demo, "SOIL-1", "PFOS"), rel=0.02)
    assert [f"The {3 - len(bad)} runs that it wrote whole" in warning for warning in summary.warnings] == [True]
    (tmp_path / "fail B7.wiff").touch()
    (wiff / "samples.csv").unlink()
    assert len(convert(wiff, "B7.wiff", out / ".converted", Converter(command)).files) == 3 - len(bad)
    run_batch(wiff, tmp_path / "no sheet", convert=command, report=False)
    assert row(tmp_path / "no sheet/checks.csv", check="file", status="fail")["file"] == "B7.wiff"


def test_a_conversion_that_a_virus_scanner_holds_for_a_moment_is_waited_for(wiff, out, command, monkeypatch):
    refusals, rename, converter = [PermissionError(13, "in use")] * 2, Path.rename, Converter(command)

    def busy(file, target):
        if refusals:
            raise refusals.pop()
        return rename(file, target)

    monkeypatch.setattr("pipeline.store.files.sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(Path, "rename", busy)
    assert (len(convert(wiff, "B7.wiff", out, converter).files), refusals) == (3, [])


def test_the_command_comes_from_the_users_settings_and_never_from_the_batch(raw, out, command, monkeypatch):
    monkeypatch.setenv("TRACEQUANT_CONVERT", command)
    assert tracequant("run", raw, "--out", out, "--no-report").status == 0
    (raw / "method.toml").write_text('extends = "hj1334"\nconvert = "other {input} {outdir}"')
    assert "convert: there is no such setting" in tracequant("run", raw, "--out", out).text


@pytest.mark.parametrize(
    ("words", "cause"), [("x {input}", "needs"), ("no-such {input} {outdir}", "no program"), ('"x', "not closed")]
)
def test_a_command_that_cannot_work_stops_everything(raw, out, words, cause):
    with pytest.raises(InputError, match=cause):
        run_batch(raw, out, convert=words)
    assert not out.exists()


def test_raw_data_that_an_export_stands_in_for_is_named(batch, out, command):
    (batch / "009.raw").write_bytes(b"newer")
    text = tracequant("run", batch, "--out", out, "--no-report", "--convert", command)[1]
    assert "an export of the same name is read instead: 009.raw." in text
