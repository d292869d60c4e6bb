import matplotlib
import pytest

import stratadid as sd
from synthetic import BY_SIZE

matplotlib.use("Agg")


@pytest.fixture
def mpdta():
    return sd.load_mpdta()


@pytest.fixture(scope="session")
def county_fit():
    return sd.fit(sd.load_mpdta(), **BY_SIZE, n_strata=2)
