import ast
import shutil
from pathlib import Path

import numba
import pytest

from stratadid.model import cache
from stratadid.model.lean import compile_entry


def double(x):
    return 2 * x


def compiles():
    """Call `double` as a new process would, and say whether it had to be compiled."""
    compiled = compile_entry(double)
    assert compiled(4) == 8
    return bool(compiled.stats.cache_misses)


@pytest.fixture
def folder(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:900] + bytes([data[900] ^ 1]) + data[901:],
    ],
    ids=["emptied", "cut short", "one bit"],
)
def test_a_damaged_cache_is_rebuilt(folder, damage):
    assert [compiles(), compiles()] == [True, False]
    (file,) = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_with_nowhere_to_write_it_compiles_and_says_how_to_get_a_cache(folder, caplog):
    folder.touch()  # unlike a read-only folder, this stops root too
    assert compiles()
    assert "NUMBA_CACHE_DIR" in caplog.text


def test_a_cache_that_has_become_read_only_is_still_used(folder, monkeypatch):
    compiles()
    monkeypatch.setattr(Path, "write_bytes", lambda *_: pytest.fail("It wrote."))
    assert not compiles()


def test_a_read_only_install_falls_back_on_the_home_folder(monkeypatch, tmp_path):
    (tmp_path / "__pycache__").touch()
    (tmp_path / "module.py").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(cache, "user_cache_dir", lambda *_, **__: tmp_path / "home")
    monkeypatch.setattr(
        cache.Cache,
        "__init__",
        lambda self, function: vars(self).update(
            _function=function, _source=tmp_path / "module.py", _digest=""
        ),
    )
    assert [compiles(), compiles()] == [True, False]
    assert len(list((tmp_path / "home").iterdir())) == 1


@pytest.mark.parametrize(
    ("model", "edited"),
    [
        ("paper", "paper/statistics.py"),
        ("paper", "paper/long_panels.py"),
        ("paper", "rows.py"),
        ("robust", "robust/data.py"),
        ("robust", "robust/prior.py"),
        ("robust", "increments.py"),
        ("robust", "compiled.py"),
        ("robust", "lean.py"),
    ],
)
def test_the_digest_follows_all_that_compiled_code_reads(model, edited, monkeypatch, tmp_path):
    package = tmp_path / "stratadid"
    shutil.copytree(cache.PACKAGE / "model", package / "model", ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr(cache, "PACKAGE", package)
    before = cache.digest(sampler := package / "model" / model / "sampler.py")
    with (package / "model" / edited).open("a") as file:
        file.write("# edited\n")
    cache._read.cache_clear()
    assert cache.digest(sampler) != before


def test_no_compiled_step_has_a_while_loop():
    steps = [
        p
        for p in (cache.PACKAGE / "model").rglob("*.py")
        if "model.compiled import" in p.read_text()
    ]
    assert len(steps) > 10
    nodes = [(path.name, node) for path in steps for node in ast.walk(ast.parse(path.read_text()))]
    assert [name for name, node in nodes if isinstance(node, ast.While)] == []
