import base64
import json
import re
import zlib

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect
from pytest import approx

from data.synthetic.batches import Simulator, Vial
from pipeline import Edit, read_run, reprocess, run_batch
from pipeline.batch.signing import sign
from pipeline.report.sheets import Book, Column
from pipeline.report.words import Words, catalogue
from tests.pages import cell, drag, open_list, time_range, x_of
from tests.support import ROOT, replace_in, row, rows, tracequant, value

FIXTURES = ROOT / "data/fixtures"
SCRIPT, FORMULA = "</script><script>document.title='x'</script>", "=1+1"
# Presses all that can be pressed without changing anything, and throws where a text shows a missing value.
WALK = """async () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const some = (selector) => all(selector).filter((_, i, own) => i % (1 + (own.length >> 2)) === 0);
  const press = async (element) => {
    element.click();
    await new Promise((resolve) => setTimeout(resolve, 5));
    const wrong = document.body.innerText.match(/.*(NaN|undefined|null|false|\\[object).*/);
    if (wrong) throw new Error(wrong[0]);
  };
  for (const element of some("#results td")) await press(element);
  for (const tab of all("[role=tab]")) {
    await press(tab);
    for (const element of some("#list .pressable")) await press(element);
  }
  await press(all("[data-list=across]")[0]);
  await press(all("[data-view=curve]")[0]);
  if (all("#across figure").length < 6 || all("#curve svg.chart").length < 2) throw new Error("plots are missing");
}"""


@pytest.fixture
def visit(open_page):
    return lambda out: open_page((out / "report.html").as_uri())


def test_open_an_exception_zoom_drag_save_and_apply(visit, out, tmp_path):
    run_batch(FIXTURES / "hj1334", out)
    before, page = value(out, "FAULTY", "PFOA"), visit(out)
    expect(page.locator("#verdict")).to_contain_text("Failed checks: 3")
    page.keyboard.press("j")
    expect(page.locator("#cards .card").first).to_contain_text("allowed")
    open_list(page, "exceptions")
    page.click(".group:has-text('ion ratio') tr")
    expect(page.locator("#calculation")).to_contain_text(f"{before:.5g}")

    apex = float(row(out / "peaks.csv", sample="FAULTY", compound="PFOA", ion="1")["rt_min"])
    page.keyboard.down("Shift")
    drag(page, x_of(page, apex - 0.4), x_of(page, apex + 0.45))
    page.keyboard.up("Shift")
    assert time_range(page) == approx([apex - 0.4, apex + 0.45], abs=0.01)

    drag(page, x_of(page, float(page.input_value("#end"))), x_of(page, apex))
    page.click("#keep")
    expect(page.locator("#complaint")).to_contain_text("reason")
    page.fill("#reason", '=切在峰顶, "half"')
    page.click("#keep")
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(tmp_path / "edits.csv")

    tracequant("reprocess", "--edits", tmp_path / "edits.csv", "--out", out)
    # The synthetic peak has 46 % of its area before its apex, and smoothing puts a tailing apex a little late.
    assert 0.45 < value(out, "FAULTY", "PFOA") / before < 0.5
    page = visit(out)
    open_list(page, "records")
    expect(page.locator("#made")).to_contain_text('=切在峰顶, "half"')


@pytest.mark.parametrize("name", sorted(path.name for path in FIXTURES.iterdir()))
def test_every_kind_of_cell_and_run_opens_in_chinese(visit, out, name):
    run_batch(FIXTURES / name, out, lang="zh")
    page = visit(out)
    page.evaluate(WALK)
    notes = {Words("zh").note(line["note"]) for line in rows(out / "checks.csv")}
    assert not [note for note in notes if re.search("[a-z]{4}", note)]


def test_a_report_of_peaks_only_with_an_unreadable_file(visit, batch, out):
    (batch / "samples.csv").unlink()
    (batch / "001.mzML").write_text("")
    run_batch(batch, out)
    page = visit(out)
    open_list(page, "exceptions")
    assert "001.mzML: the file is empty" in page.inner_text("#exceptions")


def test_a_hundred_dioxin_injections(visit, tmp_path, out):
    simulator = Simulator("gb5009.205-hrms")
    vials = simulator.clean_batch() + [Vial(f"F{i}", content=simulator.typical()) for i in range(41)]
    assert run_batch(simulator.write(tmp_path / "batch", vials), out, workers=1).runs == 100
    assert (out / "report.html").stat().st_size < 15e6
    assert "No check failed" in visit(out).inner_text("#verdict")


def test_names_stay_text_everywhere(visit, batch, out, tmp_path):
    for old, new in (("SOIL-2", SCRIPT), ("SOIL-1-DUP", FORMULA), ("BLANK", "../../escaped")):
        replace_in(batch / "samples.csv", old, new)
    run_batch(batch, out)
    assert {path.name for path in tmp_path.iterdir()} == {"batch", "out"}
    for table in ("results", "peaks", "checks"):
        assert "'=1+1" in {line["sample"] for line in rows(out / f"{table}.csv")}
    cells = [cell for sheet in openpyxl.load_workbook(out / "report.xlsx") for line in sheet for cell in line]
    assert {cell.data_type for cell in cells if cell.value == FORMULA} == {"s"}
    assert "<script>document.title" not in (out / "samples.html").read_text(encoding="utf-8")
    page = visit(out)
    assert SCRIPT in page.inner_text("#results")
    assert page.title() == "batch: Batch report"


@pytest.mark.parametrize(
    ("lang", "title", "absent", "signer"), [("en", "Results", "ND", "Approver"), ("zh", "测定结果", "未检出", "批准人")]
)
def test_workbook(batch, out, lang, title, absent, signer):
    run_batch(batch, out, lang=lang)
    book = openpyxl.load_workbook(out / "report.xlsx")
    sheet = book[title]
    reported = {(line[0].value, line[2].value): line[3] for line in sheet}
    assert (reported["SOIL-1", "PFOA"].value, reported["SOIL-1", "PFOA"].number_format) == (3.2, "0.0")
    assert reported["BLANK", "PFOA"].value == absent
    assert (len(book.sheetnames), sheet.freeze_panes) == (10, "B2")
    assert signer in sheet.cell(sheet.max_row, 1).value


def test_every_phrase_and_term_has_its_chinese():
    folder = ROOT / "pipeline/report"
    english, chinese = (catalogue(lang) for lang in ("en", "zh"))
    sources = "".join(
        path.read_text(encoding="utf-8")
        for pattern in (
            "*.py",
            "static/*.js",
            "templates/*",
            "../cli/*.py",
            "../explaining.py",
            "../comparison/*.py",
            "../printing/*.py",
        )
        for path in folder.glob(pattern)
    )
    phrases = set(re.findall(r'\bt\(\s*"([^"]+)"', sources))
    assert len(phrases) > 40
    assert phrases <= chinese["phrases"].keys()
    assert english["terms"].keys() <= chinese["terms"].keys()


def test_the_report_says_which_series_gave_each_result(visit, tmp_path, out):
    simulator = Simulator("hj1334")
    vials, content = simulator.clean_batch(), simulator.typical()
    vials += [Vial(f"{level}-2", "calibration", level, gain={"PFOA": 0.7}) for level in simulator.levels]
    vials += [Vial("LATER", content=content, gain={"PFOA": 0.7, ("PFOS", 2): 2.5})]
    vials += [Vial("CCV-2", "check", simulator.middle, gain={"PFOA": 0.7})]
    run_batch(simulator.write(tmp_path / "batch", vials), out, lang="zh")
    assert value(out, "LATER", "PFOA") == approx(content["PFOA"], rel=0.05)
    page = visit(out)
    assert cell(page, "LATER", "PFOA").inner_text().endswith("[2]")
    assert "(定性不符)" in page.inner_text("#results")
    cell(page, "LATER", "PFOA").click()
    page.wait_for_selector("#calculation >> text=校准系列")
    page.click("[data-view=curve]")
    assert page.locator("#curve svg.chart").count() == 4
    open_list(page, "qc")
    assert page.locator("#repeats tbody tr").count() == 2


def test_a_teq_has_one_unit_everywhere_and_results_print_first(visit, out):
    run_batch(FIXTURES / "gb5009.205-hrms", out)
    unit = rows(out / "results.csv", compound="TEQ total UB")[0]["unit"]
    assert " TEQ/" in unit
    page = visit(out)
    expect(page.locator("#results tr", has_text="TEQ total UB")).to_contain_text(unit)
    page.locator("#results tr", has_text="TEQ total UB").locator("td").last.click()
    expect(page.locator("#calculation")).to_contain_text(unit)
    assert page.locator("#parts tr").count() == 29
    sheet = openpyxl.load_workbook(out / "report.xlsx")["Sample × compound"]
    assert f"TEQ total UB ({unit})" in [title.value for title in sheet[1]]
    assert f"<td>{unit}</td>" in (out / "samples.html").read_text(encoding="utf-8")

    page.emulate_media(media="print")
    expect(page.locator("#printed-results")).to_contain_text(unit)
    assert (
        page.locator("#printed-results").bounding_box()["y"] < page.locator("#printed-exceptions").bounding_box()["y"]
    )
    assert not page.is_visible("main")


def test_a_picture_keeps_the_signal(visit, batch, out):
    run_batch(batch, out)
    peak, page = row(out / "peaks.csv", sample="SOIL-1", compound="PFOA", ion="1"), visit(out)
    points = page.evaluate(
        """async () => {
          const { batch, pictureOf } = await import("data");
          return (await pictureOf(batch.file.indexOf("009.mzML"))).ions(batch.compound.indexOf("PFOA"))[0].points;
        }"""
    )
    run = read_run(batch / "009.mzML")
    own = np.repeat(run["name"].values, run["points"].values) == peak["trace"]
    minutes, signal = np.transpose(points)
    assert len(points) > 50
    raw = np.interp(60 * minutes, run["time"].values[own], run["signal"].values[own])
    assert signal == approx(raw, rel=0.005)


def test_an_earlier_releases_pictures_are_still_read(visit, batch, out):
    run_batch(batch, out)
    trace = {"name": "499>80", "t": [60000, 30000, 30000], "y": [4, 6, -8], "quantum": 0.5}
    stored = json.dumps({"traces": [trace], "ions": {"0": [0, None]}, "locks": []})
    read = "async (text) => (await (await import('unpacking')).unpackPicture(text)).ions(0)"
    first, second = visit(out).evaluate(read, base64.b64encode(zlib.compress(stored.encode())).decode())
    assert (first["points"], second) == ([[1, 2], [1.5, 5], [2, 1]], None)


def test_the_signed_workbook_and_the_clients_pages(open_page, batch, out):
    with (batch / "method.toml").open("a", encoding="utf-8") as method:
        method.write('\n[laboratory]\nname = "A & B <Lab>"\nstatement = "For the sample as received."\n')
    run_batch(batch, out)
    assert "Preliminary" in (out / "samples.html").read_text(encoding="utf-8")
    reprocess(out, edits=[Edit("009", "13C4-PFOA", "absent", reason="lost")])
    sign(out, "analyst", "分析员", accept="the extract was spilt")

    book = openpyxl.load_workbook(out / "report.xlsx")
    facts = dict(book["Summary"].values)
    assert (facts["Batch"], facts["Reviewer"]) == ("batch", "Not signed")
    assert "hj1334" in facts["Method"]
    assert re.fullmatch(r"分析员 \(.+, \d{4}-\d\d-\d\d \d\d:\d\d\)", facts["Analyst"])
    assert "the extract was spilt" in facts["SOIL-1 / PFOA"]
    header, *lines = book["Sample × compound"].values
    table = {line[0]: dict(zip(header, line, strict=True)) for line in lines}
    assert table["SOIL-1"]["PFOS (µg/kg)"] == float(
        row(out / "results.csv", sample="SOIL-1", compound="PFOS")["reported"]
    )
    assert "not computed" in table["SOIL-1"]["PFOA (µg/kg)"]

    page = open_page((out / "samples.html").as_uri(), ready="article")
    assert page.locator("article").count() == 2
    page.select_option("#sample", label="SOIL-1")
    text = page.inner_text("article:visible")
    assert all(part in text for part in ("A & B <Lab>", "SOIL-1", "HJ 1334", "LOD", "分析员", "as received"))
    assert "Preliminary" not in text


def test_any_text_and_number_survive_the_workbook(tmp_path):
    texts = ["a<b>&c", " spaced ", "两行\n文字", "=A1", "", "100%s"]
    numbers = [1.5, np.nan, -2e-9, np.inf, 123456789.25, 0]
    book = Book(failed="FAIL")
    book.table("T", [Column("text", np.array(texts, object)), Column("number", np.array(numbers))])
    book.table("Odd", [Column("text", np.array(["bell\a", "bad\udcff"], object))])
    book.table("Empty", [Column("text", np.array([], object))])
    book.save(tmp_path / "book.xlsx")
    read = openpyxl.load_workbook(tmp_path / "book.xlsx", read_only=True)
    assert list(read["T"].values)[1:] == [
        (text or None, number if np.isfinite(number) else None) for text, number in zip(texts, numbers, strict=True)
    ]
    assert len(list(read["Odd"].values)) == 3


def test_the_terminal_and_the_audit_details_are_chinese(batch, out):
    printed = tracequant("run", batch, "--out", out, "--lang", "zh").text
    edit = ("009", "--compound", "PFOS", "--start", "6.2", "--baseline", "chord", "--teach", "--reason", "含支链")
    printed += tracequant("reprocess", *edit, "--out", out).text
    printed += tracequant(
        "reprocess", "009", "--compound", "13C4-PFOA", "--absent", "--reason", "无", "--out", out
    ).text
    trail = openpyxl.load_workbook(out / "report.xlsx")["审计追踪"]
    shown = printed + " ".join(str(text) for line in list(trail.values)[1:] for text in line[3:10] if text)
    without_paths = re.sub(r"\S*[/\\]out\S*|\w+\.(csv|toml)|tracequant review", "", shown)
    assert not re.findall("[a-z]{4,}", without_paths)
