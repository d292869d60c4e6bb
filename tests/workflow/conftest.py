import pytest
from filelock import FileLock

from checkout import Checkout, Project


def pytest_collection_modifyitems(items):
    for item in items:
        if {"built", "clean", "project", "studied"} & set(item.fixturenames):  # these run Snakemake
            item.add_marker(pytest.mark.slow)
            item.add_marker(pytest.mark.timeout(900))


@pytest.fixture(scope="session")
def built(tmp_path_factory, worker_id):
    """A finished run of the whole default target. Tests must not change it.

    The first of pytest's workers to ask makes it, and each takes a copy.
    """
    base = tmp_path_factory.getbasetemp()
    home = (base if worker_id == "master" else base.parent) / "built"
    printed = home.with_suffix(".txt")
    with FileLock(home.with_suffix(".lock")):
        if not printed.exists():
            home.mkdir()
            printed.write_text(Checkout.fresh(home).run())
    checkout = Checkout(home).copy(tmp_path_factory.mktemp("own"))
    checkout.printed = printed.read_text()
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
