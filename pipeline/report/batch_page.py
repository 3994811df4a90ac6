"""The batch's page: report.html, which carries its data, and the live one, which asks its server for them."""

from pathlib import Path

import pybase64
from markupsafe import Markup

from pipeline.report.page_data import page_data
from pipeline.report.pages import render, write_page
from pipeline.report.version import Version
from pipeline.store.edits import edits_from_json

# Of results, and of failed checks, for a reader without scripts.
_MOST_PLAIN = 1000
_BASE64 = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/="


def live_page(version: Version) -> str:
    return render("report.html.j2", version.t.lang, version=version, live=True)


def write_review(version: Version, pictures: dict[str, str], path: Path) -> None:
    runs = zip(version.arrays["file"], version.arrays["reused"], strict=True)
    own = (_checked("" if reused else pictures.get(file, "")) for file, reused in runs)
    data = Markup(pybase64.b64encode(page_data(version)).decode())
    plain = {"most": _MOST_PLAIN, "edits": edits_from_json(version.results.attrs["edits"])}
    write_page(path, "report.html.j2", version.t.lang, version=version, live=False, data=data, pictures=own, **plain)


def _checked(picture: str) -> Markup:
    """Pictures are most of the page. Seeing that they hold only base64 is quicker than escaping them."""
    return Markup("" if picture.encode(errors="replace").translate(None, _BASE64) else picture)
