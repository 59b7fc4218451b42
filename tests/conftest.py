import warnings
from pathlib import Path

import pytest

from multistate.problems import ProjectionWarning

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and example scenarios beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real data files in ../shared, which may not be redistributed")
    return SHARED


@pytest.fixture(autouse=True)
def quiet_projection_warnings():
    """Tests that are about a warning ask for it with `pytest.warns`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ProjectionWarning)
        yield
