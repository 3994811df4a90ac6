"""Renders the HTML templates. Everything is escaped unless it is one of our own files."""

from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from pipeline.report.words import Words

_HERE = Path(__file__).parent


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_HERE / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["asset"] = lambda name: Markup((_HERE / name).read_text(encoding="utf-8"))
    return environment


def render(template: str, lang: str, **context: object) -> str:
    return _environment().get_template(template).render(t=Words(lang), **context)
