"""Exports that hold several traces or leave something unsaid, such as a unit or a polarity. All data is synthetic."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from data.synthetic.files import write_andi_ms
from pipeline import InputError, run_batch
from pipeline.readers import text
from pipeline.readers.formats import looks_like_run
from pipeline.readers.read import read_file, runs_in
from tests.pipeline.test_readers import SIGNAL, TIME, lines, saved
from tests.small_lab import Lab
from tests.support import result, row, rows

SECONDS = np.arange(150, 210, 0.5)
PEAK = np.exp(-0.5 * ((SECONDS - 180) / 2.5) ** 2)
AREA = 2.5 * np.sqrt(2 * np.pi)


def test_each_text_format_has_its_entry():
    modules = {
        path.stem for path in Path(text.__file__).parent.glob("*.py") if "\ndef read(" in path.read_text("utf-8")
    }
    assert modules == {form.module for form in text.TEXT_FORMATS}


@pytest.mark.parametrize("interleaved", [False, True])
def test_a_long_table_is_split_by_sample_and_detector(tmp_path, interleaved):
    traces = [(file, detector) for file in ("S1.lcd", "S2.lcd") for detector in ("UV", "RID")]
    points = [
        (time if interleaved else 0, f"{file},{time},{(i + 1) * signal},{detector}\n")
        for i, (file, detector) in enumerate(traces)
        for time, signal in zip(TIME, SIGNAL, strict=True)
    ]
    body = "".join(line for _, line in sorted(points, key=lambda point: point[0]))
    path = saved(tmp_path, f"File,Time (s),Intensity,Detector\n{body}")
    assert runs_in(path) == [f"{path.name}#S1", f"{path.name}#S2"]
    uv, rid = read_file(path.with_name(f"{path.name}#S2")).traces
    assert (uv.name, rid.name, rid.time, rid.signal) == ("UV", "RID", approx(TIME), approx(4 * SIGNAL))


def test_a_long_table_by_wavelength(tmp_path):
    table = "Time (s),Wavelength (nm),mAU\n" + lines("{s},210,{y}\n{s},254,0\n")
    traces = read_file(saved(tmp_path, table)).traces
    assert [(trace.name, trace.signal.max()) for trace in traces] == [("210", approx(SIGNAL.max())), ("254", 0)]


def test_a_table_of_peaks_is_no_long_table(tmp_path):
    peaks = "".join(f"S{run},C{c},{c / 10 + 1},{c * 99}\n" for run in range(3) for c in range(30))
    assert not looks_like_run(saved(tmp_path, f"File,Compound,RT,Area\n{peaks}"))


def test_masslynx_functions(tmp_path):
    def function(number, mz):
        scans = zip(TIME, SIGNAL, strict=True)
        return f"FUNCTION {number}\n\n" + "".join(
            f"Scan\t\t{i}\nRetention Time\t{t / 60:.6f}\n\n{mz}\t{y}\n{mz + 2}\t7\n\n" for i, (t, y) in enumerate(scans)
        )

    traces = {trace.name: trace for trace in read_file(saved(tmp_path, function(1, 195) + function(2, 300))).traces}
    assert (traces["195"].time, traces["300"].signal) == (approx(TIME, abs=1e-3), approx(SIGNAL))
    with pytest.raises(InputError, match="function 1, scan 0"):
        read_file(saved(tmp_path, function(1, 195).replace("197\t7", "197", 1)))


def areas(folder, compounds):
    (folder / "method.csv").write_text(compounds)
    run_batch(folder, folder / "out", report=False)
    return {line["compound"]: line for line in rows(folder / "out/peaks.csv")}


@pytest.mark.parametrize("german", [False, True])
def test_skylines_traces_of_one_product_are_told_apart_by_their_molecule(tmp_path, german):
    def listed(values):
        numbers = [f"{value:.5f}" for value in values]
        return ";".join(numbers).replace(".", ",") if german else ",".join(numbers)

    titles = "FileName PeptideModifiedSequence PrecursorCharge ProductMz FragmentIon ProductCharge IsotopeLabelType"
    table = [[*titles.split(), "TotalArea", "Times", "Intensities"]]
    for molecule, label, height in (("A", "light", 1000), ("A", "heavy", 3000), ("B", "light", 9000)):
        table.append(
            ["S.raw", molecule, "-1", "80", "ion", "-1", label, "0", listed(SECONDS / 60), listed(height * PEAK)]
        )
    (tmp_path / "S.tsv").write_text("".join("\t".join(cells) + "\n" for cells in table))
    found = areas(tmp_path, "compound,q1,q3,rt\nA,499,80,3\n13C-A,503,80,3\nB,399,80,3\n")
    assert [float(found[name]["area"]) / AREA for name in ("A", "13C-A", "B")] == approx([1000, 3000, 9000], rel=0.02)
    assert not any(line["flags"] for line in found.values())


@pytest.mark.parametrize(("other", "flags"), [(None, ""), (0, "ambiguous_trace"), (4000, "ambiguous_trace")])
def test_polarities_that_take_turns_in_andi_are_not_mixed(tmp_path, other, flags):
    random, masses = np.random.default_rng(1), np.arange(180.0, 210)
    heights = np.where((np.arange(len(PEAK)) % 2 == 0) | (other is None), 10_000, other or 0) * PEAK
    scans = [(masses, random.normal(100, 10, len(masses)) + height * (masses == 195)) for height in heights]
    write_andi_ms(tmp_path / "S.cdf", SECONDS, scans)
    peak = areas(tmp_path, "compound,mz,rt\nA,195,3\n")["A"]
    assert (float(peak["area"]), peak["flags"]) == (approx(10_000 * AREA, rel=0.03), flags)


def test_one_weak_peak_is_enough_to_show_that_scans_take_turns(tmp_path):
    random, masses = np.random.default_rng(2), np.arange(100.0, 400)
    heights = 300 * PEAK * (np.arange(len(PEAK)) % 2)
    scans = [(masses, random.normal(100, 10, len(masses)) + height * (masses == 195)) for height in heights]
    assert len(read_file(write_andi_ms(tmp_path / "S.cdf", SECONDS, scans)).scans) == 2


def without_unit(lab, file, scale):
    time, signal = np.loadtxt(lab.folder / file, delimiter=",", skiprows=1, unpack=True)
    # An instrument's run starts at zero.
    points = zip(np.r_[0, time] * scale, np.r_[20, signal], strict=True)
    lab.write(file, "".join(f"{t:.4f} {y}\n" for t, y in points))


@pytest.mark.parametrize(("scale", "questioned"), [(1, False), (60, True), (60_000, True), (1 / 60, True)])
def test_times_with_no_unit_that_cannot_be_minutes_are_questioned(tmp_path, scale, questioned):
    lab = Lab(tmp_path / "lab").calibrate().inject("S", 9)
    without_unit(lab, "04.csv", scale)
    if questioned:
        assert result(lab.run().out, "S", "A")["reported"] == "unreadable"
        assert "its times have no unit" in row(lab.out / "checks.csv", check="file", status="fail")["note"]
    else:
        assert (lab.run().value("S"), lab.flags("S")) == (approx(9, rel=0.02), "")


def test_a_very_long_run_in_minutes_keeps_its_result_and_is_questioned(tmp_path):
    lab = Lab(tmp_path / "lab").calibrate().inject("S", 9)
    without_unit(lab, "04.csv", 1)
    with (lab.folder / "04.csv").open("a") as file:
        file.writelines(f"{point / 100} {19 + point % 3}\n" for point in range(250, 7000))
    assert (lab.run().value("S"), lab.flags("S")) == (approx(9, rel=0.02), "file")


def test_a_run_in_seconds_that_was_stopped_early_is_questioned(tmp_path):
    lab = Lab(tmp_path / "lab").calibrate().inject("S", 9)
    lab.write("04.csv", "".join(f"{0.6 * point:.1f} {20 + point % 3}\n" for point in range(90)))
    assert "file" in lab.run().flags("S").split(";")


def test_a_sheet_may_name_the_raw_files_whose_runs_are_in_one_export(plan):
    table = "File,Time (s),Intensity\n" + "".join(lines(f"{name}.lcd,{{s}},{{y}}\n") for name in ("S1", "S2"))
    found = plan("file\nS2.lcd\nS1.lcd\n", **{"all.txt": table})[0]
    assert [run.file for run in found.injections] == ["all.txt#S2", "all.txt#S1"]


def test_the_method_may_state_the_unit_of_such_times(tmp_path):
    lab = Lab(tmp_path / "lab", 'acquisition.time_unit = "s"').calibrate().inject("S", 9)
    without_unit(lab, "04.csv", 60)
    assert (lab.run().value("S"), result(lab.out, "S", "A")["flags"]) == (approx(9, rel=0.02), "")
