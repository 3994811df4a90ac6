"""Writes the example forms in docs/templates: python -m docs.make_templates"""

from pathlib import Path

import docx
import openpyxl
from openpyxl.styles import Alignment, Border, Font, Side

FOLDER = Path(__file__).parent / "templates"
FACTS = [
    ("报告编号 Number", "{{number}}"),
    ("委托单位 Client", "{{client}}"),
    ("样品编号 Sample", "{{sample}}"),
    ("检测方法 Method", "{{method}}"),
]
COLUMNS = {
    "检测项目 Compound": "{{compound}}",
    "结果 Result": "{{reported}}",
    "单位 Unit": "{{unit}}",
    "检出限 LOD": "{{lod}}",
    "备注 Remarks": "{{qualifiers}}",
}
TITLE, SIGNERS = (
    "{{laboratory}} 检测报告 Test report {{status}}",
    "分析 {{analyst}}  审核 {{reviewer}}  批准 {{approver}}",
)


def word() -> None:
    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    document.sections[0].footer.paragraphs[0].text = "{{number}} · {{hash}}"
    document.add_heading(TITLE, 1)
    for label, field in FACTS:
        document.add_paragraph(f"{label}: {field}")
    table = document.add_table(2, len(COLUMNS), style="Table Grid")
    for column, texts in zip(table.columns, COLUMNS.items(), strict=True):
        column.cells[0].text, column.cells[1].text = texts
    document.add_paragraph(SIGNERS)
    document.save(str(FOLDER / "report.docx"))


def excel() -> None:
    book = openpyxl.Workbook()
    book.properties.creator, sheet = "", book.active
    for row in ([TITLE], *FACTS, list(COLUMNS), list(COLUMNS.values()), [SIGNERS]):
        sheet.append(row)
    for merged in ("A1:E1", "B2:E2", "B3:E3", "B4:E4", "B5:E5", "A8:E8"):
        sheet.merge_cells(merged)
    sheet["A1"].font, sheet["A1"].alignment = Font(bold=True, size=14), Alignment(horizontal="center")
    for cell in (*sheet[6], *sheet[7]):
        cell.border = Border(*[Side("thin")] * 4)
        sheet.column_dimensions[cell.column_letter].width = 22
    book.save(FOLDER / "report.xlsx")


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    word()
    excel()
    lims = "SampleID,Analyte,Result,Units,LOD,Report,Revision,Status\n"
    lims += "{{sample}},{{compound}},{{reported}},{{unit}},{{lod}},{{number}},{{revision}},{{status}}\n"
    (FOLDER / "lims.csv").write_text(lims, encoding="utf-8")
