"""Reused calibrations, named sets of standards, and injections that are only for some compounds."""

import shutil

from pytest import approx

from pipeline import run_batch
from tests.pipeline.test_explain import steps
from tests.small_lab import Lab
from tests.support import replace_in, result, rows, tracequant, value


def test_a_reused_calibration_brings_the_labs_amounts_through_any_number_of_batches(batch, stored, tmp_path):
    table = "compound,added_ng,acid_factor\n13C4-PFOS,20,\n13C4-PFOA,20,\n13C2-PFOA,20,\nPFOS,,0.9\n"
    (batch / "standards.csv").write_text(table)
    run_batch(batch, tmp_path / "0", report=False)
    (batch / "standards.csv").unlink()
    sheet = (batch / "samples.csv").read_text().splitlines(keepends=True)
    (batch / "samples.csv").write_text("".join(line for line in sheet if "calibration" not in line))
    for day in (1, 2):
        out = tmp_path / str(day)
        run_batch(batch, out, calibration=tmp_path / str(day - 1), report=False)
        assert value(out, "SOIL-1", "PFOS") == approx(2 * 0.9 * value(stored, "SOIL-1", "PFOS"), rel=0.01)
        assert not rows(out / "checks.csv", check="unused_input")
    assert (
        steps(out, "SOIL-1", "PFOS")["Internal standard added"]
        == '× 20 ng (the earlier batch "0"; standards.csv row 2)'
    )


def test_our_added_amount_for_one_label_beside_the_labs_for_another_is_flagged(batch, out):
    (batch / "standards.csv").write_text("compound,added_ng\n13C4-PFOS,12\n")
    run_batch(batch, out, report=False)
    assert ["unused_input" in result(out, "SOIL-1", name)["flags"] for name in ("PFOS", "PFOA")] == [False, True]


def test_a_new_series_renews_its_own_compounds_and_a_few_standards_renew_none(tmp_path):
    first = Lab(tmp_path / "first").calibrate().run()
    later = Lab(tmp_path / "later", standards=None).calibrate(gain=2, only="B").inject("S", 30, 60)
    later.run(calibration=first.out)
    assert [later.value("S", name) for name in "AB"] == approx([30, 30], rel=0.01)
    assert [row["reused"] for row in rows(later.out / "calibration.csv")] == ["true", "false"]
    assert later.summary.ok
    few = Lab(tmp_path / "few", standards=None).inject("L3", 40, type="cal", level="L3").inject("S", 30)
    assert few.run(calibration=first.out).value("S") == approx(30, rel=0.01)
    assert "calibration_check" in few.flags("S")


def test_samples_before_a_new_series_stay_on_the_reused_one(tmp_path):
    first = Lab(tmp_path / "first").calibrate().run()
    later = (
        Lab(tmp_path / "later").inject("before", 30).calibrate(gain=1.1).inject("after", 33).run(calibration=first.out)
    )
    assert [later.value("before"), later.value("after")] == approx([30, 30], rel=0.01)


def test_several_calibrations_complete_each_other_or_are_chosen_by_name(tmp_path):
    one, two = Lab(tmp_path / "one").calibrate().run(), Lab(tmp_path / "two").calibrate(gain=2, only="B").run()
    lab = Lab(tmp_path / "day", standards=None).inject("S", 30, 60).run(calibration=[one.out, two.out])
    assert [lab.value("S", name) for name in "AB"] == approx([30, 30], rel=0.01)
    urine = shutil.move(Lab(tmp_path / "three").calibrate(gain=3).run().out, tmp_path / "urine")
    lab.inject("U", 90, calibration="Urine").run(calibration=[one.out, urine])
    assert [lab.value("S"), lab.value("U")] == approx([30, 30], rel=0.01)
    night, options = tmp_path / "night", ("--calibration", one.out, "--calibration", urine, "--no-report")
    assert tracequant("run", lab.folder, "--out", night, *options).status == 0
    replace_in(lab.folder / "samples.csv", '"U"', '"V"')
    assert tracequant("nightly", lab.folder, "--out", night, "--settle", 0, "--no-report").status == 0
    assert [value(night, sample, "A") for sample in "SV"] == approx([30, 30], rel=0.01)


def test_a_confirmation_column_gives_its_compound_and_leaves_the_rest(tmp_path):
    lab = Lab(tmp_path / "batch").calibrate().inject("S", 30, 50)
    lab.calibrate(gain=2, late=0.2, calibration="polar", only="B")
    lab.inject("S", 99, 40, late=0.2, calibration="polar", only="b").run()
    assert [(lab.value("S", name), lab.flags("S", name)) for name in "AB"] == [
        (approx(30, rel=0.01), ""),
        (approx(20, rel=0.01), ""),
    ]
    assert steps(lab.out, "04.csv", "B")["Replaced by"] == "09.csv"
    assert lab.summary.ok


def test_an_edit_includes_a_level_again_and_a_reused_curve_keeps_it(tmp_path):
    lab = Lab(tmp_path / "first", standards="compound,L1,L2,L3,L4,L5\nA,1,5,20,100,400\nB,1,5,20,100,400\n").calibrate()
    lab.inject("L5", 200, 400, type="cal", level="L5").inject("S", 30).run()
    assert "left out of the curves of A" in lab.summary.warnings[0]
    ran = tracequant("reprocess", "04.csv", "--out", lab.out, "--compound", "A", "--include-level", "--reason", "r")
    assert (ran.status, rows(lab.out / "calibration.csv")[0]["range_high"]) == (3, "400")
    later = Lab(tmp_path / "later", standards=None).inject("S", 30).run(calibration=lab.out)
    assert later.value("S") == approx(lab.value("S"), rel=0.01)
    tracequant("reprocess", "04.csv", "--out", lab.out, "--compound", "A", "--undo", "--reason", "r")
    assert lab.value("S") == approx(30, rel=0.01)
