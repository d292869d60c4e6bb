import signal
import sys

import matplotlib
import pytest

import stratadid as sd
from synthetic import BY_SIZE

matplotlib.use("Agg")
# A shell starts a background job with Ctrl-C ignored, and the tests of interruption need it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def closed_figures():
    """Matplotlib warns of the twenty-first open figure, in whichever test draws it."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def mpdta():
    return sd.load_mpdta()


@pytest.fixture(scope="session")
def county_fit():
    return sd.fit(sd.load_mpdta(), **BY_SIZE, n_strata=2)
