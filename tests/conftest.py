import shutil

import pytest
from hypothesis import settings

from pipeline import run_batch
from tests.support import ROOT, SHARED

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture
def shared():
    if not (SHARED / "real").is_dir():
        pytest.skip("../shared is absent")
    return SHARED


@pytest.fixture
def batch(tmp_path):
    """A copy of the demo batch: CS1 to CS6 in 001 to 006, CCV, BLANK, SOIL-1 in 009, SOIL-2, a duplicate, a spike."""
    return shutil.copytree(ROOT / "pipeline" / "demo", tmp_path / "batch")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture(scope="session")
def processed_demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("processed") / "out"
    run_batch(ROOT / "pipeline" / "demo", out, report=False)
    return out


@pytest.fixture
def stored(processed_demo, out):
    """`out`, holding the demo's results without reports. Its raw data is the project's own, and must not be changed."""
    return shutil.copytree(processed_demo, out)
