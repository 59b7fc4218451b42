import gc
import shutil
import warnings
from pathlib import Path

import pytest

from multistate.problems import ProjectionWarning
from tests.commands import VALID, contents, multistate

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def pytest_collection_finish():
    """The libraries and the collected tests stay to the end, so the garbage collector need not go over them.
    Tests make many small objects and few cycles, so it need not run often either."""
    gc.freeze()
    gc.set_threshold(50_000)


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


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    multistate("run", VALID / "central.yaml", "--out", folder)
    return folder


@pytest.fixture
def earlier(first_run, tmp_path):
    """Copies a run's results into `tmp_path`, beside a file of the user's. Gives what is there."""
    shutil.copytree(first_run, tmp_path, dirs_exist_ok=True)
    (tmp_path / "notes.txt").write_text("mine")
    return contents(tmp_path)
