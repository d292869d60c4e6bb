import pytest

from checkout import Checkout


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """A finished run of the whole default target. Tests must not change it."""
    checkout = Checkout.fresh(tmp_path_factory.mktemp("built"))
    checkout.printed = checkout.run()
    return checkout


@pytest.fixture
def finished(built, tmp_path):
    """A copy of that run, to change."""
    return built.copy(tmp_path)


@pytest.fixture
def clean(tmp_path):
    return Checkout.fresh(tmp_path)
