"""What a user installs, and what the docs promise."""

import os
import re
import subprocess
import sys
import zipfile
from collections import Counter

import pytest

from pipeline import load_method
from pipeline.methods.builtin import builtin_names
from quant.plausibility import unlikely_limits
from quant.rules import RULES
from tests.support import ROOT


def test_the_demo_runs_from_a_built_wheel(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    code = "import configs, pipeline.cli; print(configs.__file__); pipeline.cli.main()"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    demo = subprocess.run(
        [sys.executable, "-c", code, "demo"], cwd=tmp_path, env=environment, capture_output=True, check=True
    )
    assert demo.stdout.startswith(os.fsencode(tmp_path))
    assert {"report.html", "report.xlsx"} <= {path.name for path in (tmp_path / "tracequant-demo/results").iterdir()}


def test_help_imports_nothing_heavy():
    code = (
        "import sys, pipeline.cli, pipeline.nightly; print({'numpy', 'pydantic', 'rich', 'dask'} & sys.modules.keys())"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT).stdout.strip() == "set()"
    )


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_api_example_prints_what_the_docs_show(batch, tmp_path):
    batch.rename(tmp_path / "tracequant-demo")
    example = subprocess.run(
        [sys.executable, "-X", "utf8", "-c", blocks("python.md", "python")[0]],
        cwd=tmp_path,
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    assert example.stdout == blocks("python.md", "text")[0]


@pytest.mark.parametrize(
    "page",
    [
        "method-files.md",
        "factors.md",
        "reports.md",
        "methods/hj1270.md",
        "methods/gb5009.205.md",
        "methods/gbt43968.md",
    ],
)
def test_the_docs_method_files_load(tmp_path, page):
    for text in blocks(page, "toml"):
        (tmp_path / "m.toml").write_text(text, encoding="utf-8")
        assert load_method(tmp_path / "m.toml").compounds
    assert blocks(page, "toml")


@pytest.mark.parametrize("name", builtin_names())
def test_each_methods_page_has_its_checks_and_clauses(name):
    method = load_method(name)
    page = (ROOT / "docs/methods" / f"{name.partition('-')[0]}.md").read_text(encoding="utf-8")
    table = [line for line in page.splitlines() if line.startswith("|")]
    for key, rule in [
        *method.checks.items(),
        *(pair for spec in method.compounds.values() for pair in spec.checks.items()),
    ]:
        assert any(rule.clause in line.split("|")[1] and f"`{RULES[key][0]}`" in line for line in table), key


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], page.name


def test_the_manual_has_a_sound_example_of_every_mode(tmp_path):
    examples = re.findall(r'`((\w+) = \{ mode = "(\w+)".*?\})`', (ROOT / "docs/method-files.md").read_text("utf-8"))
    assert {row[1:] for row in examples} == {(key, mode) for key, (_, modes) in RULES.items() for mode in modes}
    for text, *_ in examples:
        (tmp_path / "m.toml").write_text(f'extends = "hj1270"\nchecks.{text}', encoding="utf-8")
        assert not unlikely_limits(load_method(tmp_path / "m.toml"))


def test_no_constant_of_integration_is_defined_twice():
    names = re.findall(r"^([A-Z_0-9]+) =", (ROOT / "integrate/constants.py").read_text("utf-8"), re.MULTILINE)
    assert len(names) == len(set(names)) > 100


def test_no_two_classes_have_one_name():
    packages = ("pipeline", "integrate", "quant", "data", "benchmarks", "tests")
    files = [path for package in packages for path in (ROOT / package).rglob("*.py")]
    names = Counter(name for path in files for name in re.findall(r"(?m)^class (\w+)", path.read_text("utf-8")))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []
