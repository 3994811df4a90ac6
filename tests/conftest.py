import shutil

import pytest
from hypothesis import settings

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
