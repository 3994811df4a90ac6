"""Nothing that the lab wrote goes unused in silence, and free text never stops a batch."""

import io
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font
from pytest import approx

from pipeline import InputError, reprocess, sign
from pipeline.errors import NotSignable
from pipeline.report.words import Words
from tests.small_lab import Lab
from tests.support import result, rows

UNCLEAR = (
    "1 in 20",
    "1→25",
    "加等体积甲醇",
    "样品不足，实称1.00",
    "称样1 g，定容2 mL",
    "内标误加两次",
    "此针作废",
    "should be 1.50",
    "d=10",
    "稀释5倍（仅A）",
)
FILES = dict.fromkeys(["c.mzML", "d.mzML", "e.mzML"], "")


def flagged(plan, cells, title="X", **files):
    """The files that a column flags, in a sheet of two standards and three samples."""
    lines = zip(("a,cal,L1", "b,cal,L2", "c,,", "d,,", "e,,"), cells, strict=True)
    found, _ = plan(f"file,type,level,{title}\n" + "".join(f"{row},{cell}\n" for row, cell in lines), **FILES | files)
    return "".join(file[0] for one in found.provenance.unused for file in one.files)


@settings(max_examples=12)
@given(
    title=st.sampled_from(["DF", "F", "Einwaage", "倍率", "Multiplier", "Vial volume", "corr."]),
    factors=st.lists(st.sampled_from([1, 2, 2.5, 5, 10, 0.5, 100]), min_size=3, max_size=3),
    form=st.sampled_from(["{}", "{}x", "×{}", "{}倍"]),
    of_standards=st.sampled_from(["", 1]),
)
def test_an_unknown_column_of_factors_flags_the_results_that_it_would_change(
    tmp_path_factory, title, factors, form, of_standards
):
    lab = Lab(tmp_path_factory.mktemp("lab") / "batch").calibrate(**{title: of_standards})
    for i, factor in enumerate(factors):
        lab.inject(f"S{i}", 10, **{title: form.format(factor)})
    lab.run()
    assert [lab.flags(f"S{i}") for i in range(3)] == ["unused_input" * (factor != 1) for factor in factors]
    assert lab.summary.failed == (set(factors) != {1})


@pytest.mark.parametrize(
    ("title", "cells", "files"),
    [
        ("X", (1, 2, 3, 4, 5), ""),
        ("X", ("", "", 41, 42, 43), ""),
        ("X", (7, 3, 21, 12, 40), ""),
        ("X", ("1:1", "1:2", "1:3", "1:4", "2:1"), ""),
        ("X", ("P1-A1", "P1-A2", "P1-B1", "P1-B2", "P1-B3"), ""),
        ("X", ("", "", 20260301, 20260301, 20260305), ""),
        ("X", (40, 40, 40, 40, 40), ""),
        ("Rack No", (1, 1, 2, 2, 2), ""),
        ("进样瓶号", ("", "", 9, 4, 6), ""),
        ("Run time (min)", (5, 5, 8, 8, 8), ""),
        ("Client", ("", "", "Acme 3", "Site 4", "某某公司"), ""),
        ("X", (20, 20, 20, 40, 1), "de"),
        ("X", ("", "", "1:10", "1:10", ""), "cd"),
        ("X", ("", "", "85%", "diluted 5x", "cloudy"), "cd"),
        ("Ext (mL)", ("", "", 2, 3, 4), "cde"),
        ("X", (10, 50, "", "", ""), "ab"),
    ],
)
def test_a_column_is_judged_by_its_values(plan, title, cells, files):
    assert flagged(plan, cells, title) == files


def test_the_lab_answers_once_in_its_method(tmp_path):
    lab = Lab(tmp_path / "batch").calibrate().inject("S", 10, DF=5, pH2=6.5).run()
    with pytest.raises(NotSignable):
        sign(lab.out, role="analyst", name="A")
    reprocess(lab.out, file="04.csv")
    assert lab.flags("S") == "unused_input"
    lab.write("method.toml", 'extends = "method.csv"\n[sheet]\ncolumns = { df = "dilution" }\ncarry = ["pH2"]')
    assert (lab.run().value("S"), lab.flags("S"), lab.summary.warnings) == (approx(50, rel=0.01), "", [])
    assert result(lab.out, "S", "A")["pH2"] == "6.5"
    lab.write("method.toml", 'extends = "method.csv"\nsheet.columns.DF = "dilutoin"')
    with pytest.raises(InputError, match='Did you mean "dilution"'):
        lab.run()


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        ("单位：mg\nfile,mass_g\na,2\n", "in mg, but samples.csv row 2 gives it in g"),
        ("file,mass,unit\na,2,oz\n", "fits none"),
        ("file,dilution\na,\nb,5\n注：a 稀释10倍\n", "could bear on the result"),
        ("file,note\na,取1 mL稀释至10 mL\n", "could bear on the result"),
        ("file,note\na,only half was extracted\n", "could bear on the result"),
        ("file,note\na,浓缩5倍\n", "could bear on the result"),
        ("file,note\na,weight about 2 g\n", "could bear on the result"),
        ("file,note\na,含水率120%\n", "too much for a percentage"),
        ("内标：D4,稀释倍数：10\nfile\na\n", "could bear on the result"),
        ("file,dilution,note\na,5,稀释10倍\n", "its note says"),
        ("file,note\na,需稀释10倍重测\n", "could bear on the result"),
        ("file\na\nb\nNote: b (diluted 10x)\n", "could bear on the result"),
        ("高浓度样品稀释10倍\nfile\na\n", "could bear on the result"),
        ("土壤含水率约20%\nfile\na\n", "could bear on the result"),
        ("稀释倍数：10\nfile\na\n稀释倍数：5\n", "a second time"),
        ("FILE_NAME,MS_FILE,USER_DIVISOR_1\na,m,2\n", 'column "USER_DIVISOR_1" could be a factor'),
        *[(f"file,mass_g,final_volume_ml,note\na,2,1,{note}\n", "could bear on the result") for note in UNCLEAR],
        ("file,sample\na,废水（稀释10倍）\n", "could bear on the result"),
        ("file,sample\na,S1_DF10\n", "could bear on the result"),
        ("file,type\na,sample\n除了b以外其余样品均稀释10倍\n", "could bear on the result"),
        ("file,mass,unit\na,2000,mg\nb,2000,\n", "could be in mg or g"),
        ("file,flask\na,F3\n", "is not a number"),
        ("file,only\na,weekdays\n", "is no target"),
        ("file,label_factor\na,high\n", "is not a number"),
        ("file,calibration\na,of March\n", "no standards have"),
        ("file,dilution\na,10³\n", "could be a power"),
        ("file,mass (g dry),moisture\na,2,20\n", "dry already"),
    ],
)
def test_what_is_not_understood_flags_its_rows_and_stops_nothing(plan, samples, cause):
    found, _ = plan(samples)
    assert cause in "\n".join(one.note for one in found.provenance.unused)
    assert all(Words("zh").note(one.note.split("; ")[0]) != one.note.split("; ")[0] for one in found.provenance.unused)


@pytest.mark.parametrize(
    ("samples", "numbers"),
    [
        ("file,note\na,含水率20%\n", {"moisture_pct": 20}),
        ("file,note\na,稀释倍数10\n", {"dilution": 10}),
        ("file,note\na,称样量m1: 2 g\n", {"mass_g": 2}),
        ("file,mass_g,单位\na,2,某某环保公司\n", {"mass_g": 2}),
        ("file,note\na,cloudy; from site 12 on 2026-03-01\n", {}),
        ("file,sample,dilution,note\na,S,,超曲线，需稀释10倍重测\nb,S,10,取1 mL稀释至10 mL\n", {}),
        ("柱：2.1 x 100 mm\nfile,Preparation date\na,2026-03-01\n", {}),
        ("file,sample,lab_id,mass_g,Weight (wet)\na,S,X-1,2,n.d.\n", {"mass_g": 2}),
        ("file,sample,note\na,BDE-209 in fish 2,限值 50 μg/L; 深度 1.5 m; 过0.22 μm滤膜\n", {}),
        ("file,type\na,sample\n样品均在有效期内分析\n", {}),
        ("file,mass_g,flask_g,flask_with_fat_g\na,5,50,51\n", {"mass_g": 5, "flask_g": 50, "flask_with_fat_g": 51}),
        ("file,dry_matter_pct\na,90\n注：ND表示未检出，结果以干基计。沿用3月4日标准曲线\n", {"dry_matter_pct": 90}),
        ("file,dilution\na,5①\n", {"dilution": 5}),
        ("file,dilution\na,¹5\n", {"dilution": 5}),
        ("file,mass_g\na,2.5* g\n", {"mass_g": 2.5}),
    ],
)
def test_ordinary_text_raises_nothing(plan, samples, numbers):
    found, _ = plan(samples)
    assert (found.injections[0].numbers, found.provenance.unused) == (numbers, [])


def test_a_note_reaches_the_rows_that_it_speaks_of(plan):
    found, _ = plan("file,sample,note\na,S1,稀释10倍\nb,S2,同上\nc,S3,S4稀释5倍\nd,S4,\ne,S5,\n", **FILES)
    assert [run.numbers.get("dilution") for run in found.injections] == [10, 10, None, None, None]
    assert [one.files for one in found.provenance.unused] == [["c.mzML", "d.mzML"]]


def test_a_hidden_row_a_printed_header_and_another_worksheet_are_not_passed_over(plan):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in (["file", "sample", "mass_g"], ["a", "S1", 2], ["b", "S2", 2], ["c", "S3", 2]):
        book.active.append(row)
    book.active.row_dimensions[2].hidden, book.active.oddHeader.center.text = True, "所有样品稀释10倍"
    other = book.create_sheet("称量")
    for row in (["样品编号", "称样量(mg)"], ["S2", 2000], ["S3", 1000]):
        other.append(row)
    book.save(data)
    found, _ = plan(None, **FILES, **{"samples.xlsx": data.getvalue()})
    assert {run.numbers["dilution"] for run in found.injections} == {10}
    assert [one.files for one in found.provenance.unused] == [["a.mzML"], ["c.mzML"]]


def test_another_worksheets_water_is_held_against_the_sheets(plan):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in (["file", "sample", "dry_matter_pct"], ["a", "S1", 90], ["b", "S2", 90]):
        book.active.append(row)
    other = book.create_sheet("含水率")
    for row in (["样品编号", "含水率(%)"], ["S1", 10], ["S2", 24]):
        other.append(row)
    book.save(data)
    assert [one.files for one in plan(None, **{"samples.xlsx": data.getvalue()})[0].provenance.unused] == [["b.mzML"]]


def test_a_mass_of_one_gram_and_a_volume_with_no_size_are_not_neutral(plan, tmp_path):
    assert flagged(plan, ["", "", 1, 2, ""], "W (g)") == "cd"
    lab = Lab(tmp_path / "lab").calibrate().inject("S1", 9, final_volume_ml=10).inject("S2", 9, final_volume_ml=25)
    assert lab.run().flags("S1") == "unused_input"


@pytest.mark.parametrize(
    ("note", "flags"),
    [("各点稀释2倍后进样", "unused_input"), ("纯度95%，未折算", "unused_input"), ("由储备液稀释10倍", "")],
)
def test_a_note_on_a_standard_reaches_its_compound(tmp_path, note, flags):
    standards = f"compound,L1,L2,L3,L4,备注\nA,1,5,20,100,{note}\nB,1,5,20,100,80%甲醇\n"
    lab = Lab(tmp_path / "lab", standards=standards).calibrate().inject("S", 9).run()
    assert (lab.flags("S"), lab.flags("S", "B")) == (flags, "")


def test_only_the_text_at_fault_is_left_unread(plan):
    found, _ = plan("file,note\na,含水率120%\nb,稀释10倍\n")
    assert [run.numbers for run in found.injections] == [{}, {"dilution": 10}]
    assert [one.files for one in found.provenance.unused] == [["a.mzML"]]


STRUCK, RAISED = InlineFont(strike=True), InlineFont(vertAlign="superscript")


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(
    ("cell", "font", "number_format", "dilution", "queried"),
    [
        (CellRichText(TextBlock(STRUCK, "2"), "5"), None, None, 5, False),
        (CellRichText("2", TextBlock(InlineFont(), "5")), Font(strike=True), None, 5, False),
        (CellRichText("5", TextBlock(RAISED, "1")), None, None, 5, False),
        (CellRichText("5", TextBlock(RAISED, "a")), None, None, 5, False),
        (CellRichText("10", TextBlock(RAISED, "2")), None, None, 10, True),
        (7, Font(strike=True), None, None, False),
        (0.2, None, "# ?/?", 0.2, True),
        (5000, None, "0,", 5, False),
    ],
)
def test_a_cell_counts_as_it_shows(plan, cell, font, number_format, dilution, queried, shared):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in (["file", "dilution"], ["a", cell], ["b", 3]):
        book.active.append(row)
    book.active["B2"].font, book.active["B2"].number_format = font or Font(), number_format or "General"
    book.active["A3"].font = Font(strike=True)
    book.save(data)
    found, warnings = plan(None, **{"samples.xlsx": with_shared_strings(data) if shared else data.getvalue()})
    assert [run.numbers.get("dilution") for run in found.injections] == [dilution]
    assert (bool(found.provenance.unused), "b.mzML is not in the sample sheet" in warnings) == (queried, True)


def with_shared_strings(data):
    """As Excel saves text: in a table of its own, and not in the cells."""
    strings, out = [], io.BytesIO()

    def move(cell):
        strings.append(f"<si>{cell[1]}</si>")
        return f't="s"><v>{len(strings) - 1}</v>'

    with zipfile.ZipFile(data) as old, zipfile.ZipFile(out, "w") as new:
        parts = {name: old.read(name).decode() for name in old.namelist()}
        sheet, main = "xl/worksheets/sheet1.xml", "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
        parts[sheet] = re.sub(r't="inlineStr"><is>(.*?)</is>', move, parts[sheet])
        assert strings
        parts["xl/sharedStrings.xml"] = f'<sst xmlns="{main}">{"".join(strings)}</sst>'
        kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
        entry = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/></Types>'
        parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", entry)
        for name, text in parts.items():
            new.writestr(name, text)
    return out.getvalue()


def header(dilution=1, weight=1, volume=10):
    return f"Dilution Factor,{dilution}\nSample Weight,{weight}\nInjection Volume (µl),{volume}\n"


def test_a_runs_header_is_held_against_the_sheet_or_used(tmp_path):
    lab, extract = Lab(tmp_path / "batch").calibrate(header=header()), {"final_volume_ml": 10}
    lab.inject("plain", 10, header=header(), mass_g=2, dilution=5, **extract)
    lab.inject("agrees", 10, header=header(50, 2000), mass_g=2, dilution=5, **extract)
    lab.inject("diluted", 10, header=header(dilution=4))
    lab.inject("weighed", 10, header=header(weight=2), **extract)
    lab.inject("less", 2, header=header(volume=2)).run()
    assert [bool(lab.flags(row["sample"])) for row in lab.rows[4:]] == [False, False, True, True, True]
    lab.write(
        "method.toml",
        'extends = "method.csv"\n[sheet.run_headers]\ndilution = "use"\nweight = "use"\ninjection_volume = "use"',
    )
    for row in lab.rows[4:]:
        row |= extract
    lab.run()
    assert [lab.value(name) for name in ("plain", "diluted", "weighed", "less")] == approx(
        [250, 400, 50, 100], rel=0.01
    )
    assert not rows(lab.out / "checks.csv", check="unused_input")


def test_a_column_that_parts_the_standards_flags_the_samples_until_it_is_mapped(tmp_path):
    lab = Lab(tmp_path / "batch").calibrate(Matrix="plasma").calibrate(gain=2, late=0.2, Matrix="urine")
    lab.inject("P", 30, Matrix="plasma").inject("U", 60, late=0.2, Matrix="urine").run()
    assert all("unused_input" in lab.flags(sample) for sample in "PU")
    lab.write("method.toml", 'extends = "method.csv"\nsheet.columns.Matrix = "calibration"')
    lab.run()
    assert [(lab.value(sample), lab.flags(sample)) for sample in "PU"] == [(approx(30, rel=0.01), "")] * 2
    assert [result(lab.out, sample, "A")["series"] for sample in "PU"] == ["plasma", "urine"]


@pytest.mark.parametrize(
    ("unit", "named", "content"), [("mg/L", "mg/kg", 50), ("µg/mL", "µg/kg dry", 100_000), ("ng/L", "ng/kg", 50)]
)
def test_a_named_result_unit_allows_for_the_unit_of_the_levels(tmp_path, unit, named, content):
    lab = Lab(tmp_path / "batch", f'result.calibration_unit = "{unit}"\nresult.units.mass_g = "{named}"').calibrate()
    lab.inject("S", 10, mass_g=2, final_volume_ml=10, **{"含水率(干基)/%": 100 if "dry" in named else 0}).run()
    assert lab.value("S") == approx(content, rel=0.01)
