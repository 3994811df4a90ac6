import os
import shutil
from urllib.parse import urlsplit

import pytest

from pipeline import InputError
from pipeline.batch.planning.plan import read_plan
from pipeline.tables.reader import Findings
from tests.support import LIST, STANDARDS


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
def open_page(browser):
    """Opens a page. The test fails on an error in its scripts, or a request to anywhere but its own server."""
    context, complaints = browser.new_context(viewport={"width": 1440, "height": 900}), []

    def open_address(address, ready="body[data-ready]"):
        page, server = context.new_page(), urlsplit(address).netloc
        own = (address, "data:", "blob:", *([f"http://{server}/"] if server else []))
        # A refusal by the server is logged as a failed load, and is the page's to explain.
        page.on(
            "console", lambda log: log.type == "error" and "to load" not in log.text and complaints.append(log.text)
        )
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("request", lambda request: request.url.startswith(own) or complaints.append(request.url))
        page.goto(address)
        page.wait_for_selector(ready)
        return page

    yield open_address
    context.close()
    assert not complaints


@pytest.fixture
def plan(tmp_path):
    """Reads sheets beside the runs a and b. Returns the plan and its warnings."""

    def read(samples="file\na\nb\n", standards=STANDARDS, **others):
        sheets = {"a.mzML": "", "b.mzML": "", "method.csv": LIST, "samples.csv": samples, "standards.csv": standards}
        for name, data in (sheets | others).items():
            if data is not None:
                (tmp_path / name).parent.mkdir(exist_ok=True)
                (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        findings = Findings()
        found = read_plan(tmp_path, findings, method=None, samples=None, standards=None, reuse=False)
        if found is None:
            raise InputError(*findings.faults)
        return found, "\n".join(findings.warnings)

    return read
