"""One sample sheet in each format of workbook. All must show what the user saw."""

import io
import zipfile

import openpyxl
import pytest
import xlwt
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font

from pipeline import InputError
from tests.small_lab import Lab
from tests.support import row, tracequant

HEADER = ["file", "mass_g", "moisture_pct", "dilution", "final_volume_ml"]
FILES, PRINTED = {"c.mzML": ""}, "aliquot: 50%"


def xlsx(**changes):
    """`changes` are pairs of old and new XML."""
    book, data, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    sheet, corrected = book.active, CellRichText(TextBlock(InlineFont(strike=True), "2"), "5")
    for cells in (HEADER, ["a", 2000, 0.005, corrected, 10], ["b", 2, None, 3], ["c", 2]):
        sheet.append(cells)
    sheet["B2"].number_format, sheet["C2"].number_format, sheet["A4"].font = '0" mg"', "0.0%", Font(strike=True)
    sheet.merge_cells("E2:E3")
    sheet.row_dimensions[3].hidden, sheet.oddHeader.center.text = True, PRINTED
    book.save(data)
    with zipfile.ZipFile(data) as old, zipfile.ZipFile(changed, "w") as new:
        parts = {name: old.read(name).decode() for name in old.namelist()}
        for before, after in changes.values():
            assert any(before in xml for xml in parts.values())
            parts = {name: xml.replace(before, after) for name, xml in parts.items()}
        for name, xml in parts.items():
            new.writestr(name, xml)
    return changed.getvalue()


def xls():
    book, data = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Sheet1")
    for column, title in enumerate(HEADER):
        sheet.write(0, column, title)
    for number, column, value in ((1, 0, "a"), (2, 0, "b"), (2, 1, 2), (2, 3, 3), (3, 1, 2)):
        sheet.write(number, column, value)
    sheet.write(1, 1, 2000, xlwt.easyxf(num_format_str='0" mg"'))
    sheet.write(1, 2, 0.005, xlwt.easyxf(num_format_str="0.0%"))
    sheet.write_rich_text(1, 3, [("2", xlwt.easyfont("struck_out on")), ("5", xlwt.easyfont(""))])
    sheet.write_merge(1, 2, 4, 4, 10)
    sheet.write(3, 0, "c", xlwt.easyxf("font: struck_out on"))
    sheet.row(2).hidden, sheet.header_str = True, f"&C{PRINTED}".encode()
    book.save(data)
    return data.getvalue()


def ods(rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style")
    )
    styles = "".join(
        f'<style:style style:name="{family}" style:family="{family}">'
        f"<style:text-properties style:text-line-through-{line}/></style:style>"
        for family, line in (("text", 'type="single"'), ("table-cell", 'style="solid"'))
    )
    styles += '<style:style style:name="t" style:family="table" style:master-page-name="p"/>'
    header = f"<style:header><text:p>{PRINTED}</text:p></style:header>"
    page = f'<style:master-page style:name="p">{header}</style:master-page>'
    pages = f"<office:master-styles>{page}</office:master-styles>"
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("styles.xml", f"<office:document-styles {spaces}>{pages}</office:document-styles>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:automatic-styles>{styles}</office:automatic-styles>"
            f'<office:body><office:spreadsheet><table:table table:style-name="t">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return data.getvalue()


def ods_sheet():
    def cell(shown, value=None, more=""):
        kind = "" if value is None else f'office:value-type="float" office:value="{value}"'
        return f"<table:table-cell {kind} {more}><text:p>{shown}</text:p></table:table-cell>"

    corrected, empty = cell('<text:span text:style-name="text">2</text:span>5'), "<table:table-cell/>"
    rows = [
        ("", map(cell, HEADER)),
        (
            "",
            [
                cell("a"),
                cell("2.000 mg", 2000),
                cell("0,5%", 0.005),
                corrected,
                cell(10, 10, 'table:number-rows-spanned="2"'),
            ],
        ),
        ('table:visibility="collapse"', [cell("b"), cell(2, 2), empty, cell(3, 3), "<table:covered-table-cell/>"]),
        ("", [cell("c", None, 'table:style-name="table-cell"'), cell(2, 2)]),
        ('table:number-rows-repeated="1048572"', ['<table:table-cell table:number-columns-repeated="16384"/>']),
    ]
    return ods("".join(f"<table:table-row {more}>{''.join(cells)}</table:table-row>" for more, cells in rows))


TRANSITIONAL, STRICT = "http://schemas.openxmlformats.org", "http://purl.oclc.org/ooxml"
WORKBOOKS = {
    "xlsx": xlsx,
    "xlsm": lambda: xlsx(
        kind=("openxmlformats-officedocument.spreadsheetml.sheet.main", "ms-excel.sheet.macroEnabled.main")
    ),
    "strict.xlsx": lambda: xlsx(
        cells=(f"{TRANSITIONAL}/spreadsheetml/2006/main", f"{STRICT}/spreadsheetml/main"),
        links=(f"{TRANSITIONAL}/officeDocument/2006/relationships", f"{STRICT}/officeDocument/relationships"),
    ),
    "odd looks.xlsx": lambda: xlsx(
        fill=("</fills>", "<fill/></fills>"),
        font=('<family val="2"', '<family val="34"'),
        view=("<sheetView ", '<sheetView tabSelected2="1" '),
        rule=("</worksheet>", '<dataValidations><dataValidation id="1" sqref="A1"/></dataValidations></worksheet>'),
    ),
    "xls": xls,
    "et": xls,
    "ods": ods_sheet,
}


@pytest.mark.parametrize("form", WORKBOOKS)
def test_formats_merges_and_strokes_count_in_every_workbook(plan, form):
    found, warnings = plan(None, **FILES, **{f"samples.{form.rpartition('.')[2]}": WORKBOOKS[form]()})
    assert [run.numbers for run in found.injections] == [
        {"mass_g": 2, "moisture_pct": 0.5, "dilution": 5, "aliquot_pct": 50, "final_volume_ml": 10},
        {"mass_g": 2, "dilution": 3, "aliquot_pct": 50, "final_volume_ml": 10},
    ]
    assert [one.files for one in found.provenance.unused] == [["b.mzML"]]
    assert "c.mzML is not in the sample sheet" in warnings


@pytest.mark.parametrize(("dilution", "flagged"), [("2,50", False), ("5", True)])
def test_a_csv_is_read_before_an_ods_beside_it_but_must_agree_with_it(plan, dilution, flagged):
    lines = [["file", "dilution"], ["a", dilution], ["b"]]
    cells = (
        "".join(f"<table:table-cell><text:p>{cell}</text:p></table:table-cell>" for cell in line) for line in lines
    )
    twin = ods("".join(f"<table:table-row>{line}</table:table-row>" for line in cells))
    found = plan("file,dilution\na,2.5\nb,\n", **{"samples.ods": twin})[0]
    assert (found.injections[0].numbers, bool(found.provenance.unused)) == ({"dilution": 2.5}, flagged)


@pytest.mark.parametrize("data", [xls()[:1500], ods_sheet()[:300], b"\xd0\xcf\x11\xe0" + bytes(600), "<html><table>"])
def test_a_broken_workbook_is_refused_by_name(plan, data):
    with pytest.raises(InputError, match=r"samples\.xls: cannot be read"):
        plan(None, **{"samples.xls": data})


@pytest.mark.parametrize(
    ("name", "status"), [("samples.xlsb", 3), ("样品表.xlsx", 3), ("standards.txt", 3), ("log.md", 0)]
)
def test_a_sheet_that_is_passed_over_never_ends_well_with_no_results(tmp_path, name, status):
    lab = Lab(tmp_path / "lab", standards=None).calibrate()
    lab.write(name, "compound,L1\nA,1\n")
    assert tracequant("run", lab.folder, "--out", lab.out, "--no-report").status == status
    assert not status or name in row(lab.out / "checks.csv", status="fail")["note"]
