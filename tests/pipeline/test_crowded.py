"""The batch model through the whole pipeline, on synthetic batches with known truth."""

import json
from collections import Counter

import numpy as np
from pytest import approx

from benchmarks import lessons
from benchmarks.crowded import outcomes
from benchmarks.steadiness import moved_results
from data.synthetic.batches import Simulator, Vial
from data.synthetic.crowded import CrowdedBatch
from pipeline import open_results, run_batch
from pipeline.batch.measurement.layout import Layout
from tests.support import failures, result, row, tables, value


def test_few_results_of_a_crowded_batch_are_silently_wrong(tmp_path):
    counts = Counter(outcome.kind for outcome in outcomes(CrowdedBatch(21), tmp_path, calibrated=True))
    assert counts["silently wrong"] <= 0.01 * counts.total()
    assert counts["right"] >= 0.75 * counts.total()


def test_a_result_does_not_depend_on_the_other_samples(tmp_path):
    folder = CrowdedBatch(22, compounds=20).write(tmp_path / "batch", 16)
    for moved, of in moved_results(folder, tmp_path, changes=2).values():
        assert moved <= 0.01 * of


def test_one_lesson_each_brings_a_batch_to_the_analysts_areas(tmp_path, out):
    accepted = lessons.simulated(tmp_path / "batch", 5, compounds=20, runs=6)
    before, after = lessons.before_and_after(tmp_path / "batch", out, accepted)
    assert before.within < 0.8
    assert after.within >= 0.93


def test_the_stored_model_is_whole_and_the_workers_change_nothing(tmp_path):
    folder = CrowdedBatch(3, compounds=12).write(tmp_path / "batch", 5)
    for workers in (1, 2):
        run_batch(folder, tmp_path / str(workers), report=False, workers=workers)
    assert tables(tmp_path / "1") == tables(tmp_path / "2")
    stored = open_results(tmp_path / "1")
    names, text = stored["compound"].values.tolist(), stored.attrs["layout"]
    assert Layout.from_json(text, names).to_json(names) == text
    assert json.loads(text)["setups"][""]["c0"]["guide"] == "c0-d4"


def test_a_fit_is_marked_and_is_no_warning(tmp_path, out):
    simulator = Simulator("hj1334")
    standards = [Vial(level, "calibration", level) for level in simulator.levels]
    branched = Vial("S", content={"PFOS": 10}, extra=[("PFOS", -6, 5.0)])
    run_batch(simulator.write(tmp_path / "batch", [*standards, branched]), out, report=False)
    assert value(out, "S", "PFOS") == approx(10, rel=0.03)
    assert row(out / "peaks.csv", sample="S", compound="PFOS", ion="1")["flags"] == "fitted"
    assert "doubtful" not in result(out, "S", "PFOS")["flags"]


def test_a_shifted_species_is_no_clean_non_detect_and_is_listed(tmp_path, out):
    simulator = Simulator("gbt43968-as")
    standards = [Vial(level, "calibration", level) for level in simulator.levels]
    shifted = Vial("S", content={"As(V)": 0.8}, shift={"As(V)": -0.08 * simulator.rt["As(V)"]})
    run_batch(simulator.write(tmp_path / "batch", [*standards, shifted]), out, report=False)
    found = result(out, "S", "As(V)")
    assert "hidden_by_peak" in found["flags"]
    assert float(found["lod"]) == approx(0.8, rel=0.1)
    assert open_results(out)["unassigned_rt"].values[-1, 0] == approx(0.92 * simulator.rt["As(V)"], abs=1)


def test_a_reused_calibration_learns_the_times_of_a_trimmed_column(tmp_path, out):
    simulator, content = Simulator("gb5009.205-hrms"), {"2,3,7,8-TCDD": 1.0, "OCDF": 8.0, "PCB 126": 4.0}
    standards = [Vial(level, "calibration", level) for level in simulator.levels]
    run_batch(simulator.write(tmp_path / "before", standards), tmp_path / "earlier", report=False)
    simulator.rt = {name: rt - 70 for name, rt in simulator.rt.items()}
    folder = simulator.write(tmp_path / "after", [Vial("CCV", "check", "CS3"), Vial("S", content=content)])
    run_batch(folder, out, calibration=tmp_path / "earlier", report=False)
    assert {check for _, check, _ in failures(out)} <= {"frequency"}
    assert np.array([value(out, "S", name) for name in content]) == approx(list(content.values()), rel=0.05)
