"""The samplers still run where Numba's private parts have changed."""

import subprocess
import sys

import numpy as np
import pytest

import stratadid as sd
from stratadid.model import compiled, lean


@compiled.routine
def square(x):
    return x * x


def test_a_failure_to_compile_falls_back_on_njit_and_says_so_once(monkeypatch, caplog):
    monkeypatch.setattr(lean, "compile_extra", lambda: None)  # as if its arguments had changed
    run = compiled.entry_point(lambda x: square(x) + 1)
    assert [run(3), run(4)] == [10, 17]
    assert len(caplog.records) == 1


def test_an_error_in_compiled_code_is_not_taken_for_a_failure_to_compile(caplog):
    def fail(x):
        raise ValueError

    with pytest.raises(ValueError, match=r"^$"):
        compiled.entry_point(fail)(1)
    assert not caplog.records


@pytest.mark.slow
def test_plain_njit_gives_the_same_draws(tmp_path):
    options = {
        "outcome": "lemp",
        "unit": "countyreal",
        "time": "year",
        "first_treated": "first.treat",
        "model": "paper",
        "draws": 40,
        "warmup": 2,
    }
    script = (
        "import sys, numpy, stratadid as sd\n"
        "sys.modules['stratadid.model.lean'] = None  # as if its imports failed\n"
        f"numpy.save(sys.argv[1], sd.fit(sd.load_mpdta(), **{options}).att_draws())"
    )
    file = tmp_path / "draws.npy"
    done = subprocess.run([sys.executable, "-c", script, file], capture_output=True, text=True)
    assert "compile the sampler again" in done.stderr
    expected = sd.fit(sd.load_mpdta(), **options).att_draws()
    np.testing.assert_allclose(np.load(file), expected, atol=1e-9)
