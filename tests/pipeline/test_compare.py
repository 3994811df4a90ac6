"""`tracequant compare`, on synthetic exports in each vendor's layout."""

import math

import pytest
from pytest import approx

from benchmarks.habits import before_and_after, simulated_peaks
from pipeline import InputError, load_method, run_batch
from pipeline.comparison.comparing import compare
from pipeline.comparison.exports import read_export
from pipeline.readers import cross_check
from tests.small_lab import LEVELS, Lab
from tests.support import ROOT, row, rows, tracequant

DEMO = ROOT / "pipeline/demo"
AMOUNTS = [*LEVELS.values(), 10, 40]
# The small lab's peaks are 1000 · amount · exp(−(t / 0.04 min)²), so their areas follow from the formula.
AREAS = [1000 * amount * 0.04 * 60 * math.sqrt(math.pi) for amount in AMOUNTS]
RUNS = [
    (f"{i:02}", name, area, amount)
    for i, (name, area, amount) in enumerate(zip([*LEVELS, "S1", "S2"], AREAS, AMOUNTS, strict=True))
]
PEAKS = [(*run, compound, rt) for run in RUNS for compound, rt in (("A", 1), ("B", 2))]


def lines(*rows, sign="\t"):
    return "".join(sign.join(map(str, cells)) + "\r\n" for cells in rows)


def targetlynx(title):
    blocks = (
        lines(
            [title.format(rt, name)],
            [],
            ["", "#", "Name", "Sample Text", "Std. Conc", "RT", "Area", "IS Area", "Conc."],
        )
        + lines(
            *(
                [i, i, file, sample, 7, rt, area / 60, 5, amount]
                for i, (file, sample, area, amount) in enumerate(RUNS, 1)
            ),
            [],
        )
        for name, rt in (("A", 1), ("B", 2))
    )
    return "Quantify Compound Summary Report\r\n\r\nPrinted Fri Mar 06 14:23:33 2026\r\n\r\n" + "".join(blocks)


EXPORTS = {
    "MassHunter": lines(
        ["Sample", "", "", "", "", "A Method", "A Results", "", "", "Qualifier (99.0) Results", "B (ISTD) Results", "", ""],
        ["", "", "Name", "Data File", "Type", "Exp. Conc.", "RT", "Resp.", "Final Conc.", "Area", "RT", "Area", "Calc. Conc."],
        *(["!", "", sample, f"{file}.d", "Sample", 7, 1, area, amount, 5, 2, area, amount] for file, sample, area, amount in RUNS),
        sign=",",
    ),
    "TargetLynx": targetlynx("Compound {}:  {}"),
    "TargetLynx, short titles": targetlynx("{}:  {}"),
    "MultiQuant": lines(
        ["Index", "Original Filename", "Sample Name", "Component Name", "IS Area", "Area", "Actual Concentration", "Calculated Concentration", "Retention Time"],
        *([1, r"D:\Data\week 10.wiff", sample, f"{name} {ion}", "N/A", area / ion, 7, amount, rt] for _, sample, area, amount, name, rt in PEAKS for ion in (1, 2)),
    ),
    "Skyline": lines(
        ["Molecule", "Replicate", "File Name", "Best Retention Time", "Total Area", "Quantification"],
        *([name, "rep", f"{file}.raw", rt, area, f"{amount / 1000} ug/mL"] for file, _, area, amount, name, rt in PEAKS),
        sign=",",
    ),
    "LabSolutions": "".join(
        lines(
            ["[Header]"], ["Data File Name", rf"C:\LabSolutions\Data\{file}.lcd"], [], ["[Sample Information]"], ["Sample Name", sample], [],
            ["[Peak Table(Detector A)]"], ["# of Peaks", 3], ["Peak#", "R.Time", "I.Time", "F.Time", "Area", "Conc.", "Name"],
            *([rt, f"{rt}.000", rt - 0.2, rt + 0.2, round(1000 * area), amount, ""] for rt in (1, 2)), [3, 2.4, 2.3, 2.5, 99, 0], [],
            ["[Compound Results(Detector A)]"], ["# of IDs", 1], ["ID#", "Name", "R.Time", "Area", "Conc."], [1, "A", "1.000", round(1000 * area), amount], [],
        )
        for file, sample, area, amount in RUNS
    ),
    "plain": lines(
        ["文件名", "化合物", "峰面积", "浓度(ng/mL)"],
        *([int(file), name.lower(), f"{area:.1f}".replace(".", ","), amount] for file, _, area, amount, name, _ in PEAKS),
        sign=";",
    ),
}  # fmt: skip
UNITS = {"TargetLynx": "signal × min", "LabSolutions": "signal × s × 1000"}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return Lab(tmp_path_factory.mktemp("compare") / "lab").calibrate().inject("S1", 10).inject("S2", 40).run()


def compared(lab, tmp_path, text):
    (tmp_path / "export.txt").write_text(text, encoding="utf-8", newline="")
    return compare(lab.out, [tmp_path / "export.txt"], tmp_path / "comparison")


@pytest.mark.parametrize("layout", EXPORTS)
def test_each_layout_is_matched_and_its_unit_found(lab, tmp_path, layout):
    found = compared(lab, tmp_path, EXPORTS[layout])
    table = rows(tmp_path / "comparison/comparison.csv")
    # LabSolutions' B has no name, and so no concentration.
    assert len(table) == 2 * len(PEAKS) - len(RUNS) * (layout == "LabSolutions")
    assert [float(one["difference_pct"]) for one in table] == approx([0] * len(table), abs=1)
    assert found.unit.name == UNITS.get(layout.partition(",")[0], "signal × s")
    assert not (found.matches.their_runs or found.matches.their_compounds or found.matches.our_runs)


def test_bias_limits_and_all_that_did_not_match(lab, tmp_path):
    # Ours is 1.1 and 1 / 1.1 times theirs in turn: no bias, and an s.d. of ln 1.1 · √(6 / 5).
    table = [[file, "A", area / 1.1 ** (-1) ** i] for i, (file, _, area, _) in enumerate(RUNS)]
    table += [
        ["00", "B", AREAS[0] / 2],
        ["01", "B", "N/A"],
        ["02", "B", 1],
        ["02", "B", 2],
        ["77", "A", 5],
        ["00", "Z", 5],
    ]
    found = compared(lab, tmp_path, lines(["file", "compound", "area"], *table))
    own, reach = row(tmp_path / "comparison/agreement.csv", compound="A"), 1.96 * math.log(1.1) * math.sqrt(1.2)
    expected = [0, 100 * math.expm1(-reach), 100 * math.expm1(reach)]
    assert [float(own[key]) for key in ("bias_pct", "low_pct", "high_pct")] == approx(expected, abs=0.6)
    assert [one["status"] for one in rows(tmp_path / "comparison/comparison.csv", compound="B")] == [
        "far_apart",
        "only_ours",
    ]
    assert (found.matches.their_runs, found.matches.their_compounds, len(found.matches.repeated)) == (["77"], ["Z"], 1)


def test_an_unknown_unit_is_named_but_concentrations_are_never_scaled(lab, tmp_path):
    table = ([file, name, 3 * area, 3 * amount] for file, _, area, amount, name, _ in PEAKS)
    found = compared(lab, tmp_path, lines(["file", "compound", "area", "conc"], *table))
    assert (found.unit.name, found.unit.times) == ("", approx(3, rel=0.01))
    assert [one.bias_pct for one in found.overall()] == approx([0, -66.7], abs=1)


def test_thousands_a_unit_for_a_header_and_another_samples_name(lab, tmp_path):
    table = (
        [file, "other" if file == "04" else sample, "A", f'"{area:,.0f}"', f"{amount / 1000:.4f}"]
        for file, sample, area, amount in RUNS
    )
    found = compared(lab, tmp_path, lines(["file", "sample", "compound", "area", "ug/mL"], *table, sign=","))
    assert ([one.close for one in found.overall()], found.matches.renamed) == ([6, 6], ["04.csv: other ≠ S1"])


@pytest.mark.parametrize(("header", "summed"), [("Area", False), ("Total Area", True)])
def test_a_bias_is_not_explained_away_as_the_sum_of_the_ions(tmp_path, header, summed):
    run_batch(DEMO, tmp_path / "out", report=False)
    peaks = [row(tmp_path / "out/peaks.csv", sample="CS6", compound="PFOA", ion=ion) for ion in "12"]
    whole = sum(float(one["area"]) for one in peaks)
    (tmp_path / "e.csv").write_text(f"sample,compound,{header}\nCS6,PFOA,{whole}\n")
    found = compare(tmp_path / "out", [tmp_path / "e.csv"], tmp_path / "c")
    assert found.unit.all_ions == summed


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("file,sample,mass_g\n00,S,2\n", "export.txt: no table of peaks"),
        ("Name,Data File,RT,Area,RT,Area\nA,00.d,1,5,2,5\n", "no table of peaks"),
        ("file,compound,area\nother,A,5\n", "none of its runs is in this batch. It has other"),
        ("file,compound,area\n00,Z,5\n", "none of its compounds"),
        ("file,compound,area\n00,A,5\n01,A,about 7\n", 'export.txt row 3: area "about 7" is not a number'),
        ("\0\0\0", "cannot be read"),
    ],
)
def test_a_wrong_export_is_refused(lab, tmp_path, text, fault):
    with pytest.raises(InputError, match=fault):
        compared(lab, tmp_path, text)
    assert not (tmp_path / "comparison").exists()


def test_skylines_transitions_are_told_apart_by_their_masses(tmp_path):
    run_batch(DEMO, tmp_path / "out", report=False)
    table = [["Molecule", "Replicate", "Precursor Mz", "Product Mz", "Area"]]
    for name in ("PFOA", "13C4-PFOA"):
        for number, ion in enumerate(load_method("hj1334").compounds[name].ions, 1):
            area = row(tmp_path / "out/peaks.csv", sample="SOIL-1", compound=name, ion=str(number))["area"]
            table.append(["PFOA", "SOIL-1", ion.precursor_mz, ion.product_mz, area])
    (tmp_path / "e.csv").write_text(lines(table[0], *reversed(table[1:]), sign=","))
    found = compare(tmp_path / "out", [tmp_path / "e.csv"], tmp_path / "c")
    assert [(found.work.method.names[pair.c], pair.status) for pair in found.pairs] == [
        ("PFOA", "close"),
        ("13C4-PFOA", "close"),
    ]
    assert [one.verdict for one in found.cross_checks.values()] == ["same"]


@pytest.mark.parametrize(("lang", "words"), [("en", "limits of agreement"), ("zh", "一致性界限")])
def test_the_record_draws_each_compound_and_each_large_difference(lab, tmp_path, open_page, lang, words):
    table = [[file, name, area * (2 if file == "04" else 1)] for file, _, area, _, name, _ in PEAKS]
    (tmp_path / "e.csv").write_text(lines(["file", "compound", "area"], *table, ["00", "<b>x</b>", 1], sign=","))
    assert tracequant("compare", lab.out, tmp_path / "e.csv", "--out", tmp_path / "c", "--lang", lang).status == 0
    page = open_page((tmp_path / "c/comparison.html").as_uri(), ready="#readers")
    assert [page.locator(f"#{name} svg").count() for name in ("differences", "large")] == [2, 2]
    assert words in page.inner_text("#agreement")
    assert "<b>x</b>" in page.inner_text("body")


def test_a_reader_that_decodes_otherwise_is_caught(monkeypatch):
    assert tracequant("inspect", DEMO / "001.mzML", "--cross-check").status == 0
    run = cross_check.read_file(DEMO / "001.mzML")
    run.traces[-1].signal = run.traces[-1].signal + 1e-3
    monkeypatch.setattr(cross_check, "read_file", lambda _: run)
    assert cross_check.cross_check(DEMO / "001.mzML").verdict == "differs"


def test_habits_learnt_from_areas_alone_hold_in_other_runs(tmp_path):
    accepted = simulated_peaks(tmp_path / "batch", 7, compounds=12, runs=20)
    before, after = before_and_after(tmp_path / "batch", tmp_path / "work", accepted, borders=False)
    assert 1 - after < (1 - before) / 2


def test_nothing_is_learnt_from_areas_that_follow_no_habit(lab, tmp_path):
    table = [[file, "A", area * (0.7, 1.3)[i % 2]] for i, (file, _, area, _) in enumerate(RUNS)]
    (tmp_path / "e.csv").write_text(lines(["file", "compound", "area"], *table, sign=","))
    found = compare(lab.out, [tmp_path / "e.csv"], tmp_path / "c", learn=tmp_path / "m.toml")
    # Each half could be fitted, but not by what the other half chose.
    assert [(one.drawing, one.after) for one in found.habits] == [("", 0)]
    assert load_method(tmp_path / "m.toml").compounds == load_method(lab.folder / "method.toml").compounds


def test_a_real_batch_table(shared):
    export = read_export(shared / "real/masshunter-calibration/Dataset4_IntegrationResults_MassHunter.csv")
    assert (export.layout, len({peak.compound for peak in export.peaks})) == ("MassHunter", 30)
    assert all(peak.area > 0 and peak.file.endswith(".d") for peak in export.peaks[:30])
