"""method init, on synthetic runs with two isomers on one transition and a label."""

import numpy as np
import pytest

from data.synthetic.files import Chromatogram, write_mzml
from tests.support import row, rows, tracequant, value

TIME = np.arange(120.0, 300, 0.5)
AMOUNTS = (1, 2, 5, 20)


def peak(at, height):
    return height * np.exp(-0.5 * ((TIME - at) / 2.5) ** 2)


def write_runs(folder, amounts):
    random = np.random.default_rng(1)
    for name, amount in amounts.items():
        signals = {300: peak(180, 1000 * amount) + peak(204, 400 * amount), 304: peak(180, 5000)}
        traces = [Chromatogram(mz, mz - 100, TIME, y + random.normal(50, 3, len(TIME))) for mz, y in signals.items()]
        write_mzml(folder / f"{name}.mzML", traces)


def drafted(folder):
    assert tracequant("method", "init", folder).status == 0
    return {row["sample"]: (row["type"], row["level"]) for row in rows(folder / "samples.csv")}


def test_drafts_from_names_with_concentrations_need_no_typing(tmp_path, out):
    folder = tmp_path / "batch"
    folder.mkdir()
    write_runs(folder, {f"{amount}ppb": amount for amount in AMOUNTS} | {"QC": 5, "U": 8, "U-dup": 8})
    assert drafted(folder)["QC"] == ("check", "L5")
    compounds = [(row["rt_min"], row["rt_window_min"], row["role"]) for row in rows(folder / "method.csv")]
    assert compounds == [("3", "0.2", ""), ("3.4", "0.2", ""), ("3", "0.3", "standard")]
    tracequant("run", folder, "--out", out, "--no-report")
    for isomer in ("300>200 at 3.00", "300>200 at 3.40"):
        assert value(out, "U-dup", isomer) == pytest.approx(8, rel=0.02)


@pytest.mark.parametrize(
    ("names", "levels"),
    [
        (["Std 1", "Std 2", "Std 3", "Std 4"], ["Std1", "Std2", "Std3", "Std4"]),
        (["mix_1", "mix_2", "mix_5", "mix_20"], ["L1", "L2", "L5", "L20"]),
        (["b", "c", "d", "e"], ["L1", "L2", "L3", "L4"]),
        (["e", "d", "c", "b"], ["L1", "L2", "L3", "L4"]),
    ],
)
def test_standards_are_found_by_name_or_growth(tmp_path, names, levels):
    write_runs(tmp_path, dict(zip(names, AMOUNTS, strict=True)) | {"a": 0, "u": 0})
    (tmp_path / "method.csv").write_text("compound,precursor_mz,product_mz,rt_min\nDrug,300,200,3\n")
    found = drafted(tmp_path)
    assert [found[name] for name in (*names, "a")] == [*(("calibration", level) for level in levels), ("sample", "")]
    (standard,) = rows(tmp_path / "standards.csv")
    assert (standard["compound"], list(standard)[1:5]) == ("Drug", levels)


def test_names_give_decimals_a_dilution_and_a_spike(tmp_path):
    standards = {"0_5ppb": 0.5, "2_5ppb": 2.5, "3_5ppb": 5, "20ppb": 20}
    write_runs(tmp_path, standards | {"W1": 30, "W1-稀释10倍": 3, "W1加标5ppb": 35})
    found = drafted(tmp_path)
    assert [found[name][1] for name in standards] == ["L0.5", "L2.5", "L5", "L20"]
    diluted, spiked = (row(tmp_path / "samples.csv", file=f"W1{end}.mzML") for end in ("-稀释10倍", "加标5ppb"))
    assert (diluted["sample"], diluted["dilution"], spiked["parent"], spiked["spike"]) == ("W1", "10", "W1", "5 ppb")


def test_names_that_the_peaks_gainsay_give_no_concentrations(tmp_path):
    write_runs(tmp_path, {"a5ppb": 0.5, "b5ppb": 5, "10ppb": 10, "20ppb": 20})
    assert "the names' levels are not used" in tracequant("method", "init", tmp_path)[1]
    assert rows(tmp_path / "standards.csv")[0]["L1"] == ""


def test_growth_is_matched_to_a_built_in_methods_levels(batch):
    for name in ("samples.csv", "standards.csv", "001.mzML"):
        (batch / name).unlink()
    assert [level for _, level in drafted(batch).values()][:6] == ["CS2", "CS3", "CS4", "CS5", "CS6", ""]


@pytest.mark.parametrize("files", [[], ["a.raw", "b.mzML"]])
def test_init_fails_when_it_could_read_nothing(tmp_path, files):
    for name in files:
        (tmp_path / name).write_bytes(b"\x01\xa1")
    status, text = tracequant("method", "init", tmp_path)
    assert (status, "no run could be read" in text, len(list(tmp_path.iterdir()))) == (2, True, len(files))


def test_a_parent_is_found_behind_run_numbers_unless_two_could_be_meant(tmp_path):
    folder = tmp_path / "numbered"
    folder.mkdir()
    for name in ("009_A", "011_A-DUP", "012_A-MS", "013_B", "014_B", "015_B-DUP"):
        (folder / f"{name}.csv").write_text(
            "time_min,signal\n" + "".join(f"{i / 100},{1000 * 0.9 ** (i - 50) ** 2}\n" for i in range(100))
        )
    tracequant("method", "init", folder)
    assert [line["parent"] for line in rows(folder / "samples.csv")] == ["", "009_A", "009_A", "", "", ""]


def test_a_guessed_level_is_marked_a_pool_gets_none_and_two_rows_can_be_one_compound(tmp_path, out):
    folder = tmp_path / "batch"
    folder.mkdir()
    write_runs(folder, {f"{amount}ppb": amount for amount in AMOUNTS} | {"QC": 5, "QC pool": 5, "U": 8})
    assert drafted(folder)["QC pool"] == ("check", "")
    assert [one["sample"] for one in rows(folder / "samples.csv") if "guess" in one["note"]] == ["QC"]
    header = "compound,precursor_mz,product_mz,rt_min,rt_window_min\n"
    (folder / "method.csv").write_text(header + "Drug,300,200,3,0.2\nDrug,304,204,3.01,0.3\n")
    (folder / "standards.csv").write_text("compound,L1,L2,L5,L20\nDrug,1,2,5,20\n")
    tracequant("run", folder, "--out", out, "--no-report")
    assert len(rows(out / "peaks.csv", sample="U", compound="Drug")) == 2
    assert not rows(out / "checks.csv", check="unused_input")
