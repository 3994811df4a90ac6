"""Renders the HTML templates. Everything is escaped unless it is one of our own files."""

import base64
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from pipeline.report.words import Words

_HERE = Path(__file__).parent
_STATIC = _HERE / "static"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_HERE / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["asset"] = lambda name: Markup((_STATIC / name).read_text(encoding="utf-8"))
    environment.globals["modules"] = _modules
    return environment


def _modules() -> dict[str, dict[str, str]]:
    """An import map that holds the scripts themselves, so that they are modules and the page is still one file."""
    scripts = {path.stem: base64.b64encode(path.read_bytes()).decode() for path in sorted(_STATIC.glob("*.js"))}
    return {"imports": {name: f"data:text/javascript;charset=utf-8;base64,{text}" for name, text in scripts.items()}}


def render(template: str, lang: str, **context: object) -> str:
    return _environment().get_template(template).render(t=Words(lang), **context)


def write_page(path: Path, template: str, lang: str, **context: object) -> None:
    """Piece by piece, because a large batch's page is tens of megabytes."""
    with path.open("w", encoding="utf-8", errors="replace") as file:
        file.writelines(_environment().get_template(template).generate(t=Words(lang), **context))
