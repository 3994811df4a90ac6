"""`tracequant report`: the PDFs, the raw record's figures, and the lab's own forms."""

import io
import math
import shutil
import zipfile

import docx
import openpyxl
import pytest
from pypdf import PdfReader
from pytest import approx

from data.synthetic.batches import Simulator, Vial
from pipeline import Edit, InputError, load_method, reopen, reprocess, run_batch, sign, verify
from pipeline.printing import fonts
from pipeline.printing.documents import file_names, print_documents
from pipeline.review.session import Session
from tests.small_lab import Lab
from tests.support import ROOT, result, rows, snapshot, tracequant, value

TEMPLATES = ROOT / "docs/templates"
HOSTILE = ["=1+1", "../../up", "<b>&amp;", "{{hash}}", "CON", "record", "a" * 300, "Soil", "SOIL"]


def pages(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


def test_a_report_is_a_draft_then_signed_then_a_revision(tmp_path):
    method = 'limits.Water.A = 5\nlimits.Soil.A = 50\nuncertainty.A = 20\nequipment.instrument = "HPLC 2"'
    lab = (
        Lab(tmp_path / "lab", method).calibrate().inject("S", 10, 150, client="Waterworks", matrix="tap", limit="water")
    )
    lab.inject("T", 10, limit="Soil", DF=3).run()

    def printed():
        assert tracequant("report", lab.out, "--to", tmp_path / "to").status == 0
        return pages(tmp_path / "to/S.pdf")[0], pages(tmp_path / "to/T.pdf")[0]

    draft, other = printed()
    number = draft.partition("Report number ")[2].split()[0]
    assert all(words in draft for words in ("DRAFT", "Waterworks", "HPLC 2", "2.0 5 exceeds", "Page 1 of 1", "End of"))
    assert (number in other, "complies" in other, "input that was not used" in other) == (False, True, True)
    sign(lab.out, "analyst", "An Analyst", accept="DF is the rack")
    assert "more than one role" in tracequant("sign", lab.out, "--role", "approver", "--name", "an analyst").text
    before = snapshot(lab.out)
    signed, other = printed()
    assert (snapshot(lab.out), "DRAFT" in signed, "input that was not used" in other) == (before, False, False)
    assert all(words in signed for words in ("above the calibration range", "Still to sign: Reviewer"))
    assert all(verify(lab.out).trail in page for page in [signed, *pages(tmp_path / "to/record.pdf")])
    reopen(lab.out, "a wrong dilution")
    assert all(words in printed()[0] for words in (number, "Revision 1", "a wrong dilution", "DRAFT"))
    (lab.out / "results.csv").write_text("changed")
    assert tracequant("report", lab.out, "--to", tmp_path / "to").status == 3


def test_the_pdf_record_gives_its_results_again_and_shows_an_edit(batch, out, tmp_path):
    run_batch(batch, out, report=False)
    reprocess(out, edits=[Edit("009", "PFOS", start_min=6.2, reason="branched too")])
    print_documents(out, tmp_path / "to")
    text = " ".join(pages(tmp_path / "to/record.pdf"))
    cells = text.partition("SOIL-1 · sample")[2].partition(" PFOS ")[2].split()
    area, standard, ratio, rrf, _, added, mass, dry, content = map(float, cells[:9])
    assert [ratio, content] == approx([area / standard, area / standard / rrf * added / mass / dry], rel=1e-4)
    assert content == approx(value(out, "SOIL-1", "PFOS"), rel=1e-5)
    assert all(words in text for words in ("branched too", "4.8 (4.8", "PFOS ✎"))
    assert (text.count("S/N"), "not available" in text) == (58, False)


@pytest.mark.parametrize("name", ["gb5009.205-hrms", "gbt43968-as", "hj959"])
def test_every_row_of_the_calculation_gives_its_result(name, out):
    run_batch(ROOT / "data/fixtures" / name, out)
    titles, *table = openpyxl.load_workbook(out / "report.xlsx")["Calculation"].values
    found = [one for row in table if (one := dict(zip(titles, row, strict=True)))["= content"]]
    for one in found:
        x = (one["response"] / (one.get("internal standard's response") or 1) - (one.get("intercept") or 0)) / one[
            "RRF or slope"
        ]
        factors = math.prod(
            one[title] ** (1 if title[0] == "×" else -1) for title in titles if title[0] in "×÷" and one[title]
        )
        assert (x - (one.get("− blank") or 0)) * factors == approx(
            value(out, one["sample"], one["compound"]), rel=1e-6, abs=1e-9
        )
    assert len(found) > 3
    if "TEF" in titles:
        own = [row[titles.index("TEQ UB")] for row in table if row[0] == "S-2"]
        assert sum(own) == approx(value(out, "S-2", "TEQ total UB"))


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("hostile") / "lab", 'sheet.carry = ["Order"]').calibrate()
    for name in HOSTILE:
        lab.inject(name, 10, client=name, Order="@7")
    return lab.run()


def test_hostile_names_stay_in_the_folder_and_stay_text(hostile, tmp_path):
    files = print_documents(hostile.out, tmp_path / "to", template=TEMPLATES / "report.xlsx", lang="zh").files
    assert {file.parent for file in files} == {tmp_path / "to"}
    assert len({file.name.lower() for file in files}) == 2 * len(HOSTILE) + 1
    for name, file in zip(HOSTILE, file_names(HOSTILE), strict=True):
        sheet = openpyxl.load_workbook(tmp_path / f"to/{file}.xlsx").active
        assert (sheet["B4"].value, sheet["B4"].data_type) == (name, "s")
        assert name[:20] in pages(tmp_path / f"to/{file}.pdf")[0]
    assert [[cell.value for cell in sheet[row]][:3] for row in (7, 8)] == [[name, "10.0", "ng/mL"] for name in "AB"]
    assert "A9:E9" in sheet.merged_cells


def test_a_word_form_is_filled_though_its_fields_are_split(hostile, tmp_path):
    form = docx.Document(TEMPLATES / "report.docx")
    paragraph = form.add_paragraph("Order {{Or")
    paragraph.add_run("der}} for {{ client }}.").bold = True
    form.save(tmp_path / "form.docx")
    print_documents(hostile.out, tmp_path / "to", template=tmp_path / "form.docx")
    for name in ("{{hash}}", "<b>&amp;"):
        filled = docx.Document(tmp_path / f"to/{file_names([name])[0]}.docx")
        assert filled.paragraphs[-1].text == f"Order @7 for {name}."
    assert [[cell.text for cell in row.cells[:2]] for row in filled.tables[0].rows[1:]] == [
        ["A", "10.0"],
        ["B", "10.0"],
    ]
    assert verify(hostile.out).trail in filled.sections[0].footer.paragraphs[0].text


def test_excels_page_header_is_filled_and_a_character_with_no_font_is_named(tmp_path):
    lab, form = Lab(tmp_path / "lab").calibrate().inject("S", 10, client="A&B 𓀀").run(), openpyxl.Workbook()
    form.active.oddHeader.center.text = "{{client}}"
    form.save(tmp_path / "f.xlsx")
    assert "□: 𓀀" in print_documents(lab.out, tmp_path / "to", template=tmp_path / "f.xlsx").warnings[-1]
    assert "A&B □" in pages(tmp_path / "to/S.pdf")[0]
    assert openpyxl.load_workbook(tmp_path / "to/S.xlsx").active.oddHeader.center.text == "A&&B 𓀀"


def test_a_csv_form_has_every_sample(hostile, tmp_path):
    print_documents(hostile.out, tmp_path / "to", template=TEMPLATES / "lims.csv")
    assert [one["SampleID"] for one in rows(tmp_path / "to/results.csv", Analyte="B")] == ["'=1+1", *HOSTILE[1:]]


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("f.csv", "{{reportd}}", 'is no field.*Did you mean "reported"'),
        ("f.csv", "{{sample.__class__}}", "is no field"),
        ("f.csv", "sample,result", "names no field"),
        ("f.docx", "not a document", "cannot be read"),
        ("f.xlsm", "", "a template is a .docx"),
    ],
)
def test_a_wrong_form_is_refused_before_anything_is_written(hostile, tmp_path, name, text, fault):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=fault):
        print_documents(hostile.out, tmp_path / "to", template=tmp_path / name)
    assert not (tmp_path / "to").exists()


def test_chinese_is_printed_with_no_font_and_says_what_to_install(batch, out, tmp_path, monkeypatch):
    monkeypatch.setattr(fonts, "_CHINESE", ())
    monkeypatch.delenv("TRACEQUANT_FONT", raising=False)
    fonts.chinese_font.cache_clear()
    run_batch(batch, out, lang="zh")
    assert "TRACEQUANT_FONT" in print_documents(out, tmp_path / "to").warnings[0]
    assert "全氟辛酸" in pages(tmp_path / "to/SOIL-1.pdf")[0]
    assert "SOIL-2.pdf" in zipfile.ZipFile(io.BytesIO(Session(out).documents())).namelist()
    fonts.chinese_font.cache_clear()


@pytest.mark.parametrize("stored", sorted((ROOT / "data/stored").glob("format-?")), ids=lambda path: path.name)
def test_every_stored_format_prints_and_is_charted(stored, tmp_path):
    out = shutil.copytree(stored, tmp_path / "root/out")
    print_documents(out, tmp_path / "to")
    assert "S/N" in " ".join(pages(tmp_path / "to/record.pdf"))
    assert tracequant("trends", tmp_path / "root", "--out", tmp_path / "charts").status == 0
    assert rows(tmp_path / "charts/trends.csv", measure="rrf")


def test_validate_writes_the_uncertainty(tmp_path):
    (tmp_path / "m.toml").write_text('extends = "hj1334"  # ours\n')
    (tmp_path / "v.csv").write_text("compound,nominal,value\n" + "pfos,10,9\npfos,10,11\n" * 3)
    tracequant("validate", tmp_path / "v.csv", "--uncertainty", tmp_path / "m.toml")
    # s² = 1.2, so U = 2 √(1.2 · 7/6) = 2.37.
    assert load_method(tmp_path / "m.toml").uncertainty == {"PFOS": 24}


def test_a_homologue_total_counts_the_peaks_that_have_the_ion_ratio(tmp_path, out):
    simulator, tcdd = Simulator("gb5009.205-hrms"), "2,3,7,8-TCDD"
    content = simulator.typical()
    in_vial = content[tcdd] * simulator.ng_per_unit * 0.8 / simulator.volume
    # Two more isomers in the window, and one outside it. In the second sample, the ion ratio of all is wrong.
    extra = [(tcdd, -25, in_vial), (tcdd, 25, 2 * in_vial), (tcdd, 60, in_vial)]
    vials = [Vial(level, "calibration", level) for level in simulator.levels]
    vials += [Vial("S", content=content, extra=extra), Vial("odd", content=content, extra=extra, gain={(tcdd, 2): 2})]
    folder, at = simulator.write(tmp_path / "batch", vials), simulator.rt[tcdd] / 60
    window = f'homologue = {{ name = "Total TCDD", window_min = [{at - 0.7}, {at + 0.7}] }}'
    (folder / "method.toml").write_text(f'extends = "gb5009.205-hrms"\n[compounds."{tcdd}"]\n{window}')
    run_batch(folder, out, report=False)
    assert value(out, "S", "Total TCDD") == approx(4 * content[tcdd], rel=0.04)
    assert (value(out, "S", tcdd), result(out, "odd", "Total TCDD")["detected"]) == (
        approx(content[tcdd], rel=0.04),
        "false",
    )
