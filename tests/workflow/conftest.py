import pytest

from checkout import Checkout, Project


def pytest_collection_modifyitems(items):
    for item in items:
        if {"built", "clean", "project", "studied"} & set(item.fixturenames):  # these run Snakemake
            item.add_marker(pytest.mark.slow)
            item.add_marker(pytest.mark.timeout(900))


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
def project(tmp_path):
    return Project(tmp_path / "copy")


@pytest.fixture
def clean(tmp_path):
    return Checkout.fresh(tmp_path)
