"""`tracequant review`, as its own process, driven through its page and over HTTP."""

import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from urllib.parse import urlsplit

import psutil
import pytest
from playwright.sync_api import expect
from pytest import approx

from pipeline import Edit, load_method, open_results, reprocess, run_batch
from pipeline.review.guard import Guard
from pipeline.review.routes import make_app
from pipeline.review.session import Session
from pipeline.store.publishing import revision_of
from tests.pages import cell, drag, open_list, x_of
from tests.small_lab import Lab
from tests.support import COMMAND, ROOT, result, row, rows, snapshot, tables, tracequant, value

expect.set_options(timeout=30_000)
WIDEN = {"action": "borders", "file": "009.mzML", "compound": "PFOS", "start_min": 6.2, "reason": "branched"}
# What the synthetic branched isomers add to SOIL-1, in µg/kg.
BRANCHED = 2.2 / 8 * 10 / 1.8


@pytest.fixture
def serve():
    servers = []

    def start(out, command=COMMAND):
        arguments = [*command, "review", str(out), "--no-browser"]
        servers.append(server := subprocess.Popen(arguments, cwd=ROOT, stdout=subprocess.PIPE, text=True))
        server.address = server.stdout.readline().strip()
        assert server.address.startswith("http://127.0.0.1:")
        return server

    yield start
    for server in servers:
        server.kill()
        server.communicate()


def call(server, path, body=None, **headers):
    """The status and the answer. A header that is None is left out."""
    address = urlsplit(server.address)
    headers = {"X-Token": address.query.removeprefix("token=")} | {k.replace("_", "-"): v for k, v in headers.items()}
    connection = HTTPConnection(address.netloc, timeout=60)
    try:
        sent = {name: text for name, text in headers.items() if text is not None}
        connection.request("POST" if body else "GET", path, body and json.dumps(body), sent)
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def editing(out, *edits):
    return {"revision": revision_of(out), "edits": list(edits)}


def answer(page, text):
    page.fill("dialog [name=text]", text)
    page.keyboard.press("Enter")


def notice(page, text):
    expect(page.locator("#notice")).to_contain_text(text)
    page.click("#notice .close")
    page.evaluate("document.getElementById('notice').replaceChildren()")


def test_edit_undo_teach_and_keep_the_lesson(serve, open_page, batch, out):
    run_batch(batch, out)
    untouched, before = tables(out), {name: value(out, name, "PFOS") for name in ("SOIL-1", "SOIL-1-DUP")}
    server = serve(out)
    page = open_page(server.address)

    def mend():
        """Three actions."""
        cell(page, "SOIL-1", "PFOS").click()
        drag(page, x_of(page, float(page.input_value("#start"))), x_of(page, 6.2))
        page.click("#reasons >> text=Border misplaced")
        expect(page.locator("#notice")).to_contain_text("4.8 → 6.")

    mend()
    assert value(out, "SOIL-1", "PFOS") - before["SOIL-1"] == approx(BRANCHED, rel=0.08)
    expect(page.locator("#reported")).to_have_text(result(out, "SOIL-1", "PFOS")["reported"])
    expect(cell(page, "SOIL-1", "PFOS")).to_contain_text("✎")
    assert row(out / "audit.csv", action="edit")["reason"] == "Border misplaced"
    page.keyboard.press("u")
    notice(page, "Undone")
    assert tables(out) == untouched

    mend()
    page.click("#everywhere")
    expect(page.locator("dialog tr", has_text="SOIL-1-DUP")).to_contain_text("→ 6.")
    assert row(out / "edits.csv")["action"] == "borders"
    page.click("#confirm")
    notice(page, "Runs that follow the lesson")
    assert value(out, "SOIL-1-DUP", "PFOS") - before["SOIL-1-DUP"] == approx(BRANCHED, rel=0.12)
    assert row(out / "edits.csv")["action"] == "teach"
    expect(page.locator("#overlay .overlaid")).to_have_count(12)

    open_list(page, "records")
    page.click("#lessons")
    page.keyboard.press("Enter")
    notice(page, "Compounds saved: 1")
    assert load_method(out / "lessons.toml").compounds["PFOS"].lesson.reason == "Border misplaced"

    page.keyboard.press("u")
    notice(page, "Undone")
    assert row(out / "edits.csv")["action"] == "borders"
    assert value(out, "SOIL-1-DUP", "PFOS") == approx(before["SOIL-1-DUP"])
    if sys.platform != "win32":
        server.terminate()
        assert server.wait() == 0
        assert (out / "report.xlsx").exists()


def test_a_lowered_baseline_adds_its_strip_to_the_area(serve, open_page, batch, out):
    run_batch(batch, out)
    before = row(out / "peaks.csv", sample="SOIL-1", compound="PFOA", ion="1")
    ground = open_results(out).sel(compound="PFOA", ion=1).isel(run=8)
    page = open_page(serve(out).address)
    cell(page, "SOIL-1", "PFOA").click()
    expect(page.locator("#chromatogram figcaption").first).to_contain_text("PFOA")
    box = page.locator("#baseline-handle").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x, y + 8, steps=2)
    page.mouse.up()
    page.click("#reasons >> text=Baseline misplaced")
    notice(page, "Saved")
    edit, after = row(out / "edits.csv"), row(out / "peaks.csv", sample="SOIL-1", compound="PFOA", ion="1")
    lowered = ground["baseline_start"].item() - float(edit["baseline_start"])
    seconds = 60 * (float(before["end_min"]) - float(before["start_min"]))
    assert lowered > 0
    assert float(after["area"]) - float(before["area"]) == approx(lowered * seconds, rel=0.05)


def test_a_wrong_type_dilution_and_time_are_mended_and_signed_in_the_page(serve, open_page, tmp_path):
    lab = Lab(tmp_path / "lab").calibrate().inject("blank", 0, type="blank").inject("S", 10, dilution=2)
    lab.inject("T", 30, type="blank").write("method.csv", "compound,rt_min,rt_window_min\nA,1,0.3\nB,1.5,0.2\n")
    raw = snapshot(lab.run(report=True).folder)
    page = open_page(serve(lab.out).address)

    def mend(button, name, value):
        page.click(button)
        (page.select_option if name == "type" else page.fill)(f"dialog [name={name}]", value)
        answer(page, "as on the bench sheet")
        notice(page, "Saved")

    cell(page, "T", "A").click()
    mend("#edit-row", "type", "sample")
    cell(page, "S", "B").click()
    mend("#edit-compound", "rt_min", "2")
    mend("#edit-row", "dilution", "50")
    page.keyboard.press("u")
    notice(page, "Undone")
    mend("#edit-row", "dilution", "5")
    open_list(page, "calibration")
    page.click("#curves")
    page.select_option("dialog [name=model]", "origin")
    answer(page, "our SOP")
    notice(page, "Saved")
    assert {line["model"] for line in rows(lab.out / "calibration.csv")} == {"origin"}
    assert [lab.value(name, compound) for name in "ST" for compound in "AB"] == approx([50, 50, 30, 30], rel=0.01)
    assert snapshot(lab.folder) == raw

    lab.write("samples.csv", (lab.folder / "samples.csv").read_text().replace('"2"', '"4"'))
    page.click("#process")
    notice(page, "was 2 and is now 4")
    open_list(page, "exceptions")
    page.locator(".group > summary .accept").click()
    answer(page, "the bench sheet says 5")
    notice(page, "Accepted")
    page.click("#sign")
    answer(page, "An Analyst")
    notice(page, "Signed")
    assert (lab.value("S"), tracequant("verify", lab.out).status) == (approx(50, rel=0.01), 0)


def test_exclude_a_point_choose_a_model_accept_sign_and_be_refused(serve, open_page, out):
    run_batch(ROOT / "data/fixtures/hj1334", out)
    page = open_page(serve(out).address)
    cell(page, "FAULTY", "PFOA").click()
    page.click("[data-view=curve]")
    page.check("#log")
    page.locator("#curve .point").nth(2).click()
    answer(page, "bubble")
    notice(page, "Saved")
    assert [line["used"] for line in rows(out / "calibration_levels.csv", compound="PFOA", level="CS3")] == ["false"]
    expect(page.locator("#curve .point.excluded").first).to_be_visible()
    page.select_option("#model", "quadratic")
    page.click("dialog >> text=Residuals show curvature")
    notice(page, "Saved")
    assert row(out / "calibration.csv", compound="PFOA")["model"] == "quadratic"

    page.click("#sign")
    notice(page, "Mend or accept each")
    page.fill("#filter", "ion ratio")
    expect(page.locator(".group")).to_have_count(1)
    page.fill("#filter", "")
    while page.locator(".group").count():
        page.locator(".group > summary .accept").first.click()
        answer(page, "known fault")
        notice(page, "Accepted")
    assert {line["reason"] for line in rows(out / "audit.csv", action="accepted")} == {"known fault"}

    page.click("#sign")
    answer(page, "An Analyst")
    notice(page, "Signed")
    expect(page.locator("#actions")).to_contain_text("Analyst: An Analyst")
    assert "An Analyst" in tracequant("verify", out).text
    signed = tables(out)
    page.click("[data-view=peak]")
    page.fill("#reason", "too late")
    page.click("#absent")
    notice(page, "the batch is signed")
    assert tables(out) == signed

    page.click("#reopen")
    answer(page, "a second look")
    notice(page, "Reopened")
    page.click("#absent")
    notice(page, "Saved")
    assert tables(out) != signed


def test_a_failed_curve_opens_on_the_curve_and_a_stale_tab_is_refused(serve, open_page, batch, out):
    run_batch(batch, out, report=False)
    apex = float(row(out / "peaks.csv", file="005.mzML", compound="PFOA", ion="1")["rt_min"])
    reprocess(out, edits=[Edit("005", "PFOA", end_min=apex, reason="spoil a standard")])
    page = open_page(serve(out).address)
    page.click("#list .chip:has-text('calibration')")
    expect(page.locator("#curve .point").first).to_be_visible()

    page.click("[data-view=peak]")
    # The batch was run without reports, so this comes from the raw file.
    expect(page.locator("#chromatogram .trace").first).to_be_visible()
    page.route("**/revision", lambda route: route.fulfill(body=""))
    reprocess(out, edits=[Edit(**WIDEN)])
    page.fill("#reason", "from a stale tab")
    page.click("#absent")
    notice(page, "Not saved: the batch was changed elsewhere")
    assert [line["reason"] for line in rows(out / "edits.csv")] == ["spoil a standard", "branched"]


def test_only_its_own_page_gets_in_and_only_one_of_two_tabs_wins(serve, batch, out):
    run_batch(batch, out, report=False)
    server, change = serve(out), editing(out, WIDEN)
    address = urlsplit(server.address)
    assert {one.laddr.ip for one in psutil.Process(server.pid).net_connections()} <= {"127.0.0.1"}
    for path, body in (("/", None), ("/data", None), ("/picture/0", None), ("/samples", None), ("/edit", change)):
        assert call(server, path, body, X_Token=None)[0] == 403
        assert call(server, path, body, X_Token="wrong")[0] == 403
        assert call(server, path, body, Origin="http://other.invalid")[0] == 403
        assert call(server, path, body, Origin="null")[0] == 403
        assert call(server, path, body, Host=f"other.invalid:{address.port}")[0] == 403
    assert call(server, f"/edit?{address.query}", change, X_Token=None)[0] == 403
    assert call(server, f"/?{address.query}", X_Token=None)[0] == 200
    assert {call(server, path)[0] for path in ("/results.csv", "/static/main.js", "/../batch/samples.csv")} == {404}
    for wrong in ({"user": "someone else"}, {"reason": " "}, {"start_min": "x"}, {"start_min": 99}, {"file": "none"}):
        assert call(server, "/edit", editing(out, WIDEN | wrong))[0] == 400
    assert revision_of(out) == change["revision"]

    changes = [editing(out, WIDEN | {"start_min": start}) for start in (6.2, 6.4)]
    with ThreadPoolExecutor() as tabs:
        statuses = list(tabs.map(lambda change: call(server, "/edit", change)[0], changes))
    assert sorted(statuses) == [200, 409]
    assert float(row(out / "edits.csv")["start_min"]) == (6.2, 6.4)[statuses.index(200)]
    assert tracequant("review", out, "--port", address.port).status == 2


KILLED_AT_A_WRITE = """
import json, os, sys
from pipeline.cli import main
from pipeline.review.session import Session

step, folder, edit = int(sys.argv.pop(1)), sys.argv.pop(1), Session.edit

def edit_then_arm(*arguments):
    edited = edit(*arguments)
    os.environ["KILL_AT"] = json.dumps([step, folder, os.getpid()])
    import tests.kill_at
    return edited

Session.edit = edit_then_arm
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_kill_in_mid_edit_loses_nothing_that_was_confirmed(serve, batch, out, tmp_path):
    run_batch(batch, out, report=False)
    second = {"action": "absent", "file": "011.mzML", "compound": "PFOA", "reason": "second"}
    for step in (20, 45):
        own = shutil.copytree(out, tmp_path / f"killed-{step}" / "out")
        server = serve(own, [sys.executable, "-c", KILLED_AT_A_WRITE, str(step), str(own.parent)])
        assert call(server, "/edit", editing(own, WIDEN))[0] == 200
        with pytest.raises(OSError):
            call(server, "/edit", editing(own, second))
        assert server.wait() == -9

        guard = Guard(80)
        client = make_app(Session(own), guard).test_client()
        assert client.get("/verify", headers={"X-Token": guard.token}).json["ok"]
        reasons = [line["reason"] for line in rows(own / "edits.csv")]
        assert reasons in (["branched"], ["branched", "second"])
        assert [line["reason"] for line in rows(own / "audit.csv", action="edit")] == reasons
        assert (result(own, "SOIL-1-DUP", "PFOA")["detected"] == "false") == ("second" in reasons)


def test_a_folder_that_is_no_output_is_refused(tmp_path):
    ran = tracequant("review", tmp_path / "none")
    assert (ran.status, "results.nc" in ran.text, (tmp_path / "none").exists()) == (2, True, False)
