"""Whole batches, against simulated truth and against the shared batches' expected values."""

import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from data.synthetic.batches import Simulator, Vial
from data.synthetic.files import Chromatogram, write_mzml
from pipeline import open_results, run_batch
from pipeline.methods.builtin import builtin_names
from tests.support import failures, replace_in, result, row, rows, snapshot, tracequant, value

HRMS, TCDD = "gb5009.205-hrms", "2,3,7,8-TCDD"


@pytest.fixture
def simulate(tmp_path, out):
    """Process a method's standards and some more vials."""

    def process(simulator, *vials, method="", standards=None):
        standards = standards or [Vial(level, "calibration", level) for level in simulator.levels]
        folder = simulator.write(tmp_path / "batch", [*standards, *vials])
        with (folder / "method.toml").open("a") as file:
            file.write(method)
        run_batch(folder, out, report=False)
        return {failure for failure in failures(out) if failure[1] != "frequency"}

    return process


@pytest.mark.parametrize("name", builtin_names())
def test_a_clean_batch_gives_the_truth_and_fails_nothing(tmp_path, out, name):
    simulator = Simulator(name, seed=11)
    vials = simulator.clean_batch()
    folder = simulator.write(tmp_path / "batch", vials)
    before = snapshot(folder)
    assert tracequant("run", folder, "--out", out, "--no-report").status == 0
    found = {(line["sample"], line["compound"]): line for line in rows(out / "results.csv")}
    for vial in (vial for vial in vials if vial.content or vial.type == "blank"):
        for compound in simulator.targets:
            line = found[vial.name, compound]
            assert line["detected"] == str(compound in vial.content).lower()
            assert float(line["value"] or 0) == approx(vial.content.get(compound, 0), rel=0.03)
    assert snapshot(folder) == before


@pytest.mark.parametrize("drift", [-0.02, 0.025])
def test_drift_wider_than_the_gap_between_isomers_is_followed(simulate, out, drift):
    simulator = Simulator(HRMS)
    simulator.rt |= {
        f"{prefix}1,2,3,6,7,8-HxCDF": simulator.rt[f"{prefix}1,2,3,4,7,8-HxCDF"] + 9 for prefix in ("", "13C-")
    }
    content = {"1,2,3,6,7,8-HxCDF": 3.0, "OCDF": 5.0}
    assert not simulate(simulator, Vial("S", content=content, drift=drift))
    assert {
        line["compound"]: float(line["value"])
        for line in rows(out / "results.csv", detected="true")
        if "TEQ" not in line["compound"]
    } == approx(content, rel=0.05)


def test_a_taller_isomer_is_not_taken_for_an_absent_target(simulate, out):
    assert not simulate(Simulator(HRMS), Vial("S", extra=[(TCDD, -13, 50.0)]))
    assert result(out, "S", TCDD)["value"] == ""


def test_a_background_peak_does_not_grow_and_is_not_learnt(simulate, out):
    simulator = Simulator("gbt43968-hg")
    ghost = [("MeHg", 40, 80.0)]
    standards = [Vial(level, "calibration", level, extra=ghost) for level in simulator.levels]
    assert not simulate(simulator, Vial("S", content={"EtHg": 0.4}, extra=ghost), standards=standards)
    assert value(out, "S", "EtHg") == approx(0.4, rel=0.02)


@pytest.mark.parametrize("pinned", [False, True])
def test_a_count_that_does_not_fit_is_a_doubt_until_it_is_pinned(simulate, out, pinned):
    simulator = Simulator("gbt43968-hg")
    standards = [
        Vial(level, "calibration", level, extra=[("MeHg", 40, simulator.specs["MeHg"].levels[level])])
        for level in simulator.levels
    ]
    pins = "".join(f'compounds."{name}".rt_min = {rt / 60:.1f}\n' for name, rt in simulator.rt.items() if pinned)
    failed = simulate(simulator, Vial("S", content={"EtHg": 0.4}), standards=standards, method=pins)
    if pinned:
        assert (failed, value(out, "S", "EtHg")) == (set(), approx(0.4, rel=0.02))
    else:
        note = row(out / "checks.csv", check="retention", compound="EtHg")["note"]
        assert all(words in note for words in ("has 4 peaks", "expects 3", "rt_min"))
        assert result(out, "S", "EtHg")["reported"] == "not computed"


def test_a_peak_just_outside_its_window_fails_retention(simulate, out):
    assert simulate(Simulator("hj1334"), Vial("S", content={"PFOA": 5}, shift={"PFOA": 7.5})) == {
        ("S", "retention", "PFOA")
    }
    assert (result(out, "S", "PFOA")["detected"], value(out, "S", "PFOA")) == ("false", approx(5, rel=0.03))


def test_a_lock_mass_failure_names_what_elutes_there(simulate, out):
    failed = simulate(Simulator(HRMS), Vial("S", content={TCDD: 1, "OCDD": 9}, lock_dip=TCDD))
    assert failed == {("S", "lock_mass", name) for name in ("", TCDD, f"13C-{TCDD}")}
    assert ["lock_mass" in result(out, "S", name)["flags"] for name in (TCDD, "OCDD")] == [True, False]


def test_an_ether_under_a_furan_makes_it_an_empc(tmp_path, out):
    simulator = Simulator(HRMS)
    folder = simulator.write(
        tmp_path / "batch",
        [
            *(Vial(level, "calibration", level) for level in simulator.levels),
            Vial("S", content={"2,3,7,8-TCDF": 1}, drift=0),
        ],
    )
    time = np.arange(250.0, 400)
    ether = 900 * np.exp(-(((time - simulator.rt["2,3,7,8-TCDF"]) / 3) ** 2)) + np.random.default_rng(0).normal(
        0, 5, 150
    )
    extra = write_mzml(tmp_path / "e.mzML", [Chromatogram(375.8364, None, time, ether)]).read_text()
    replace_in(folder / "011.mzML", "</chromatogramList>", extra[extra.index("<chromatogram ") : extra.index("</run>")])
    run_batch(folder, out, report=False)
    assert ("S", "interference", "2,3,7,8-TCDF") in failures(out)
    assert float(result(out, "S", "2,3,7,8-TCDF")["empc"]) == approx(1, rel=0.03)


@pytest.mark.parametrize(("gap", "status"), [(11, "pass"), (7, "fail")])
def test_valley_in_the_resolution_run(simulate, out, gap, status):
    simulator = Simulator(HRMS)
    simulator.response[TCDD] = 3000
    simulate(simulator, Vial("RES", "resolution", extra=[(TCDD, gap, 10.0), (TCDD, -12, 10.0)]))
    check = row(out / "checks.csv", check="valley", compound=TCDD)
    assert (check["status"], float(check["value"])) == (status, approx(200 * 2 ** (-((gap / 5) ** 2)), rel=0.15))


def test_a_sample_rests_on_the_latest_tune(simulate, out):
    bad, good = Vial("BAD", "tune", gain={"442": 0.6, "443": 0.6, "441": 0.6}), Vial("GOOD", "tune")
    assert simulate(Simulator("hj959"), bad, Vial("S1"), good, Vial("S2")) == {("BAD", "tune", "")}
    assert [result(out, name, "tetraethyl lead")["flags"] for name in ("S1", "S2")] == ["tune", ""]


def test_hj1270_with_the_smaller_label_set(tmp_path, out):
    gone = ("BDE 100L", "BDE 126L", "BDE 79L", "BDE 206L")
    text = "".join(f'compounds."{name}".remove = true\n' for name in gone)
    references = {"BDE 100": "BDE 99L", "BDE 126": "BDE 99L"} | {
        f"BDE {n}L": "BDE 138L" for n in (15, 28, 47, 197, 207, 209)
    }
    text += "".join(f'compounds."{name}".reference = "{reference}"\n' for name, reference in references.items())
    simulator = Simulator("hj1270")
    # The second injection shows the hexa labels too, at its own times.
    for i, name in enumerate(("BDE 154L", "BDE 153L", "BDE 138L")):
        simulator.specs[f"second {name}"] = simulator.specs[name].model_copy(update={"injection": "Br8-10"})
        simulator.rt[f"second {name}"], simulator.response[f"second {name}"] = 850 + 25 * i, 1000
    content = {"BDE 100": 0.4, "BDE 209": 9.0}
    vials = [*(Vial(level, "calibration", level) for level in simulator.levels), Vial("S", content=content)]
    for vial in vials:
        vial.gain = dict.fromkeys(gone, 0)
    folder = simulator.write(tmp_path / "batch", vials)
    (folder / "method.toml").write_text(
        f'extends = "hj1270"\n{text}compounds."BDE 206".retention_reference = "BDE 207L"'
    )
    run_batch(folder, out, report=False)
    assert [value(out, "S", name) for name in content] == approx(list(content.values()), rel=0.03)
    assert float(row(out / "checks.csv", check="recovery", compound="BDE 209L")["value"]) == approx(80, rel=0.02)


@pytest.mark.parametrize("setting", ["sum_window_min = [6.2, 6.9]", "borders_min = [6.2, 6.9]"])
def test_a_method_can_take_in_the_branched_isomers(batch, out, tmp_path, setting):
    run_batch(batch, tmp_path / "linear", report=False)
    (batch / "method.toml").write_text(f'extends = "hj1334"\ncompounds.PFOS.integration.{setting}')
    run_batch(batch, out, report=False)
    # The demo's branched isomers are 2.2 ng/mL, beside a label of 8 ng/mL that stands for 10 ng in 1.8 g.
    assert value(out, "SOIL-1", "PFOS") - value(tmp_path / "linear", "SOIL-1", "PFOS") == approx(
        2.2 / 8 * 10 / 1.8, rel=0.05
    )


def test_bad_files_fail_alone(batch, out):
    (batch / "010.mzML").write_bytes((batch / "010.mzML").read_bytes()[:5000])
    (batch / "003.mzML").write_bytes(b"")
    assert tracequant("run", batch, "--out", out).status == 3
    assert failures(out) == {("SOIL-2", "file", ""), ("CS3", "file", "")}
    assert "010.mzML" in row(out / "checks.csv", file="010.mzML")["note"]
    assert [result(out, name, "PFOA")["reported"] for name in ("SOIL-1", "SOIL-2")] == ["3.2", "unreadable"]


def test_without_a_sheet_only_peaks_are_reported(batch, out):
    (batch / "samples.csv").unlink()
    assert "only peaks" in tracequant("run", batch, "--out", out).text
    assert rows(out / "results.csv") == []
    assert float(row(out / "peaks.csv", sample="009", compound="PFOS", ion="1")["rt_min"]) == approx(6.72, abs=0.02)


def test_a_calibration_is_reused(batch, out, tmp_path):
    run_batch(batch, tmp_path / "earlier", report=False)
    lines = (batch / "samples.csv").read_text().splitlines()
    (batch / "samples.csv").write_text("\n".join([lines[0], *lines[7:]]))
    for file in range(1, 7):
        (batch / f"00{file}.mzML").unlink()
    assert tracequant("run", batch, "--out", out, "--calibration", tmp_path / "earlier").status == 0
    for now, before in zip(rows(out / "results.csv"), rows(tmp_path / "earlier/results.csv"), strict=True):
        assert (now["reported"], now["flags"]) == (before["reported"], before["flags"])
        assert float(now["value"] or 0) == approx(float(before["value"] or 0), rel=0.002)
    assert (
        tracequant("run", batch, "--out", out, "--calibration", tmp_path / "earlier", "--method", "hj959").status == 2
    )


def test_a_transition_at_two_collision_energies_is_flagged_until_one_is_named(tmp_path, out):
    time = np.arange(100.0)
    shape = np.exp(-(((time - 50) / 3) ** 2))
    write_mzml(
        tmp_path / "a.mzML",
        [Chromatogram(200, 90, time, height * shape, energy=energy) for height, energy in ((100, 10), (900, 30))],
    )
    (tmp_path / "method.csv").write_text(
        "compound,precursor_mz,product_mz,rt_min,collision_energy\nA,200,90,0.83,\nB,200,90,0.83,30\nC,250,90,0.83,"
    )
    run_batch(tmp_path, out, report=False)
    assert [line["flags"] for line in rows(out / "peaks.csv")] == ["ambiguous_trace", "", "not_acquired"]
    assert float(row(out / "peaks.csv", compound="B")["height"]) == approx(900, rel=0.01)


def scored(shared, batch, out, *options):
    scoring = subprocess.run(
        [sys.executable, shared / "score.py", batch, out, *options], capture_output=True, text=True
    )
    assert scoring.returncode == 0, scoring.stdout


@pytest.mark.parametrize(
    ("folder", "method", "within"),
    [
        *((f"reference/{name}", name, "1") for name in builtin_names()),
        ("real/dioxin-hrms", HRMS, "1"),
        ("real/hplc-lactose", "", "1"),
        ("real/sciex-mrm", "", "0.72"),
        ("real/genentech-csf", "", "0.95"),
        ("real/cptac-site52", "", "0.975"),
        ("real/juelich-aa", "", "0.84"),
        ("real/lipids-waters", "", "0.84"),
        ("real/msstats", "", "0.93"),
    ],
)
def test_shared_batches(shared, out, folder, method, within):
    run_batch(shared / folder, out, method=method, report=False)
    scored(shared, shared / folder, out, "--within", within)
    if "dioxin" in folder:
        assert int(open_results(out)["located"].sum()) == 14
        assert row(out / "peaks.csv", compound=TCDD, ion="1")["flags"] == "not_acquired"
        # One standard is too few levels for a curve.
        assert {check for _, check, _ in failures(out)} == {"calibration"}


@pytest.mark.parametrize("kind", ["trouble", "inputs", "labwork/peaks"])
def test_shared_batches_with_trouble(shared, tmp_path, kind):
    folders = sorted(path.parent for path in (shared / kind).glob("*/expected"))
    assert folders
    for folder in folders:
        earlier = tmp_path / "dioxin-faults" if folder.name == "dioxin-trimmed" else None
        run_batch(folder, tmp_path / folder.name, calibration=earlier, report=False, workers=1)
        scored(shared, folder, tmp_path / folder.name)


def test_shared_batches_of_sources_and_verdicts(shared, tmp_path):
    for folder in sorted([*(shared / "labwork/sources").iterdir(), *(shared / "labwork/verdicts").iterdir()]):
        earlier = tmp_path / "dioxin-calibration" if "reuse" in folder.name else None
        # Its PCB 126 is expected at 3 ng/kg, under the standard's limit of 5 ng/kg for 10 g.
        (own := tmp_path / "own-limits.toml").write_text('extends = "gb5009.205-hrms"\nresult.stated_limits = false')
        method = own if folder.name == "dioxin-two-masses" else None
        run_batch(folder, tmp_path / folder.name, method=method, calibration=earlier, report=False, workers=1)
        scored(shared, folder, tmp_path / folder.name)


def test_shared_batches_of_labs_files(shared, tmp_path):
    refused = {"long-title": "characters in a cell", "transposed-samples": "transposed"}
    for folder in sorted((shared / "labwork/files").iterdir()):
        ran = tracequant("run", folder, "--out", tmp_path / folder.name, "--no-report", "--workers", 1)
        if folder.name in refused:
            assert (ran.status, refused[folder.name] in ran.text) == (2, True)
        else:
            scored(shared, folder, tmp_path / folder.name, "--within", "1")


def test_vendor_peak_tables_do_not_fall_back(shared, out):
    """docs/performance.md says what the misses have in common."""
    assert tracequant("peaks", shared / "real/vendor-peak-tables", "--out", out).status == 0
    scored(shared, shared / "real/vendor-peak-tables", out, "--within", "0.5")


def test_standard_addition_with_no_external_calibration(simulate, out):
    simulator, suppressed = Simulator("gbt43968-se"), dict.fromkeys(("SeCys2", "MeSeCys", "SeMet"), 0.6)
    # 1 g in 20 mL: 0.3 mg/kg is 15 µg/L, and each µg/L added stands for 0.02 mg/kg.
    vials = [
        Vial(level, "addition", level, dict.fromkeys(suppressed, 0.3 + 0.02 * added), {"parent": "S"}, gain=suppressed)
        for level, added in {"CS1": 5, "CS2": 10, "CS3": 20, "CS4": 50}.items()
    ]
    assert not simulate(simulator, Vial("S", content=dict.fromkeys(suppressed, 0.3), gain=suppressed), standards=vials)
    assert (value(out, "S", "SeMet"), result(out, "S", "SeMet")["flags"]) == (
        approx(0.3, rel=0.02),
        "standard_addition;unchecked_blank",  # The batch has no blank.
    )


def test_an_unforeseen_error_in_a_standard_fails_that_file_alone(batch, out, monkeypatch):
    from pipeline.readers import read

    runs_of = read._read_runs
    monkeypatch.setattr(read, "_read_runs", lambda path, wanted: {}[0] if "006" in path.name else runs_of(path, wanted))
    run_batch(batch, out, report=False)
    assert failures(out) == {("CS6", "file", "")}


@pytest.mark.parametrize(
    ("apex", "slope", "flags"),
    [(101, 0, "no_peak;cut_off"), (-1, 0, "no_peak;cut_off"), (200, 0, "no_peak"), (200, 30, "no_peak")],
)
def test_a_peak_that_has_left_its_acquisition_window_is_no_clean_non_detect(tmp_path, out, apex, slope, flags):
    time = np.arange(0, 100, 0.5)
    signal = 5000 * np.exp(-(((time - apex) / 3) ** 2)) + slope * time + np.random.default_rng(0).normal(50, 5, 200)
    write_mzml(tmp_path / "a.mzML", [Chromatogram(200, 90, time + 60, signal)])
    (tmp_path / "method.csv").write_text(
        f"compound,precursor_mz,product_mz,rt_min\nA,200,90,{2.5 if apex > 0 else 1.2}"
    )
    run_batch(tmp_path, out, report=False)
    assert row(out / "peaks.csv")["flags"] == flags
