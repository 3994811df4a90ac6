import os
import re
import shutil

import openpyxl
import pytest
from pytest import approx

from data.synthetic.batches import Simulator, Vial
from pipeline import run_batch
from pipeline.report.words import Words, catalogue
from tests.support import ROOT, replace_in, row, rows, tracequant, value

FIXTURES = ROOT / "data/fixtures"
SCRIPT, FORMULA = "</script><script>document.title='x'</script>", "=1+1"


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking", "--disable-component-update"]
        )


@pytest.fixture
def visit(browser):
    """Opens a report; the test fails on any console error or request."""
    page, complaints = browser.new_page(viewport={"width": 1440, "height": 900}), []
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: request.url.endswith("/report.html") or complaints.append(request.url))

    def open_report(out):
        page.goto((out / "report.html").as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_report
    page.close()
    assert not complaints


def drag(page, start, end, y):
    page.mouse.move(start, y)
    page.mouse.down()
    page.mouse.move(end, y, steps=4)
    page.mouse.up()


def time_range(page):
    return [float(x) for x in page.get_attribute("#chromatogram", "data-range").split(",")]


def test_open_an_exception_zoom_drag_save_and_apply(visit, out, tmp_path):
    from playwright.sync_api import expect

    run_batch(FIXTURES / "hj1334", out)
    before, page = value(out, "FAULTY", "PFOA"), visit(out)
    expect(page.locator("#verdict")).to_contain_text("Failed checks: 3")
    page.keyboard.press("j")
    expect(page.locator(".current")).to_contain_text("13C4-PFOS")
    page.click("#exceptions tbody:has-text('ion ratio')")
    expect(page.locator("#calculation")).to_contain_text(f"{before:.5g}")

    area, wide = page.locator("#chromatogram .u-over").first.bounding_box(), time_range(page)
    y = area["y"] + area["height"] / 2
    drag(page, area["x"] + 0.2 * area["width"], area["x"] + 0.85 * area["width"], y)
    page.wait_for_timeout(100)
    low, high = time_range(page)
    assert high - low == approx(0.65 * (wide[1] - wide[0]), rel=0.05)

    apex = float(row(out / "peaks.csv", sample="FAULTY", compound="PFOA", ion="1")["rt_min"])
    drag(
        page,
        page.locator("#end-border").bounding_box()["x"] + 6,
        area["x"] + area["width"] * (apex - low) / (high - low),
        y,
    )
    page.click("#keep")
    expect(page.locator("#complaint")).to_contain_text("reason")
    page.fill("#reason", '=切在峰顶, "half"')
    page.click("#keep")
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(tmp_path / "edits.csv")

    tracequant("reprocess", "--edits", tmp_path / "edits.csv", "--out", out)
    # The synthetic peak has 46 % of its area before the apex.
    assert value(out, "FAULTY", "PFOA") == approx(0.46 * before, rel=0.06)
    expect(visit(out).locator("#made")).to_contain_text('=切在峰顶, "half"')


@pytest.mark.parametrize("name", sorted(path.name for path in FIXTURES.iterdir()))
def test_every_kind_of_cell_and_run_opens_in_chinese(visit, out, name):
    run_batch(FIXTURES / name, out, lang="zh")
    page = visit(out)
    cells = page.locator("#results td[data-name]").all()
    for cell in [*cells[:: len(cells) // 12 + 1], cells[-1], *page.locator(".step").all()[:4]]:
        cell.dispatch_event("click")
        assert not re.search("NaN|undefined", page.inner_text("#viewer"))
    for run in range(3):
        page.select_option("#run", index=run)
    assert page.locator("#across figure").count() > 5
    assert page.locator("#curve canvas").count() == 2
    assert page.is_visible("#teq") == name.startswith("gb5009")
    assert page.is_visible("#tune") == (name == "hj959")
    notes = {Words("zh").note(line["note"]) for line in rows(out / "checks.csv")}
    assert not [note for note in notes if re.search("[a-z]{4}", note)]


def test_a_report_of_peaks_only_with_an_unreadable_file(visit, batch, out):
    (batch / "samples.csv").unlink()
    (batch / "001.mzML").write_text("")
    run_batch(batch, out)
    assert "001.mzML: the file is empty" in visit(out).inner_text("#exceptions")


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
    page = visit(out)
    assert SCRIPT in page.inner_text("#results")
    assert page.title() == "batch: Batch report"


@pytest.mark.parametrize(
    ("lang", "title", "absent", "signer"), [("en", "Results", "ND", "Reviewer"), ("zh", "测定结果", "未检出", "审核人")]
)
def test_workbook(batch, out, lang, title, absent, signer):
    run_batch(batch, out, lang=lang)
    book = openpyxl.load_workbook(out / "report.xlsx")
    sheet = book[title]
    reported = {(line[0].value, line[2].value): line[3] for line in sheet}
    assert (reported["SOIL-1", "PFOA"].value, reported["SOIL-1", "PFOA"].number_format) == (3.2, "0.0")
    assert reported["BLANK", "PFOA"].value == absent
    assert (len(book.sheetnames), sheet.freeze_panes) == (8, "B2")
    assert signer in sheet.cell(sheet.max_row, 1).value


def test_every_phrase_and_term_has_its_chinese():
    folder = ROOT / "pipeline/report"
    english, chinese = (catalogue(lang) for lang in ("en", "zh"))
    sources = "".join(
        path.read_text(encoding="utf-8")
        for pattern in ("*.py", "static/*.js", "templates/*")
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
    cell = page.locator("#results tr", has_text="LATER").locator("td[data-name=PFOA]")
    assert cell.inner_text().endswith("[2]")
    assert "(定性不符)" in page.inner_text("#results")
    cell.click()
    page.wait_for_selector("#calculation >> text=校准系列")
    assert page.locator("#curve canvas").count() == 4
    assert page.locator("#repeats tr[data-name]").count() == 2
