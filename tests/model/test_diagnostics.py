import numpy as np
import pytest
from scipy import signal

from stratadid.model.diagnostics import batch_means_se, convergence, convergence_notes


def autoregression(correlation, shape=(4, 1000, 3)):
    noise = np.random.default_rng(1).normal(size=shape) * np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], noise, axis=1)


@pytest.mark.parametrize("scale", [1, 1e-18])
def test_ess_and_errors_are_those_of_an_autoregression(scale):
    draws = scale * autoregression(0.5, (4, 5000, 40))
    ess = 20_000 / 3
    assert convergence(draws).ess_bulk.mean() == pytest.approx(ess, rel=0.05)
    assert convergence(draws).mcse_mean.mean() / scale == pytest.approx(ess**-0.5, rel=0.05)
    assert batch_means_se(draws).mean() / scale == pytest.approx(ess**-0.5, rel=0.07)


def test_only_poor_runs_get_a_warning():
    stuck = autoregression(0.0)
    stuck[0, :, 1] += 0.6
    assert convergence_notes(autoregression(0.3)) == ()
    for poor in (autoregression(0.95), stuck, autoregression(0.0, (1, 100, 3))):
        (note,) = convergence_notes(poor)
        assert note.warn and "R-hat" in note.text
