import gc
import os
import signal
import warnings
from pathlib import Path

import pytest
from projects import sldo
from samples import drifting

from sldo import SldoWarning, fit
from sldo.cli import main
from sldo.errors import Advice

LONG_FILES = {
    "test_reruns",
    "test_known_laws",
    "test_measurements",
    "test_stamps_decide",
    "test_discovery",
    "test_found_model",
    "test_search",
    "test_accuracy",
    "test_manual",
    "test_own_case",
    "test_equation_study",
    "test_sensor_study",
    "test_verify",
    "test_install",
    "test_walls",
    "test_varying",
    "test_bounds",
    "test_reduced_order",
}


def pytest_configure():
    # A shell starts background jobs with Ctrl-C ignored, and several tests send it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # For the workers, which start later. Each has one core, where BLAS's idle threads would spin on the others'.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # searching the libraries' many objects for cycles takes a fifteenth of the time


def pytest_collection_modifyitems(items):
    """The longest files go first, so that the workers finish together."""
    items.sort(key=lambda item: (item.path.stem != "test_quick", item.path.stem not in LONG_FILES))


@pytest.fixture
def public():
    """The folder of public snapshot files."""
    if not os.environ.get("SLDO_DATA"):
        pytest.skip("SLDO_DATA does not name a folder of the public data files")
    return Path(os.environ["SLDO_DATA"])


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `sldo` in a scratch folder. Gives the exit status and all that it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return run


@pytest.fixture
def run_sldo():
    """Run `sldo` in a process of its own, as `run_sldo(folder, *arguments)`."""
    return sldo


@pytest.fixture
def no_warnings():
    """Other than advice on the fit."""
    with warnings.catch_warnings(action="error", category=SldoWarning):
        warnings.simplefilter("ignore", Advice)
        yield


@pytest.fixture(scope="module")
def model():
    """The true operator of `drifting`, by plain least squares."""
    return fit(drifting()[0], 3, method="ldo", beta=0, boundary="periodic", pairing="forward")
