import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import stratadid as sd
from stratadid.analysis.estimation import estimate
from stratadid.analysis.progress import announce
from stratadid.effects.estimands import single_atts
from stratadid.model import cost
from stratadid.model.cost import check_cost, check_storage, forecast
from stratadid.model.machine import Memory
from stratadid.model.sampling import Sampling
from stratadid.model.specification import Specification
from stratadid.panel.container import CrossSections
from synthetic import make_panel

WIDE = make_panel(np.full((50, 10), 2), range(100, 149), 250, k=0)


@pytest.fixture
def four_gb(monkeypatch):
    monkeypatch.setattr(cost, "memory", lambda: Memory(4e9, 0.5e9, "the test"))


def refusal(panel, spec):
    with pytest.raises(sd.PanelError) as caught:
        check_cost([panel], [spec])
    return str(caught.value)


@pytest.mark.parametrize("splits", [1, 2])
def test_the_advised_draws_are_accepted_and_not_far_short_of_the_limit(four_gb, splits):
    spec = Specification(prior=sd.TrainingPrior(splits=splits), sampling=Sampling(700))
    message = refusal(WIDE, spec)
    assert "the test allows 4.00 GB" in message
    draws = int(re.search(r"draws=(\d+)", message)[1])
    room = 3.5e9 - cost.LIBRARIES
    assert 0.8 * room < check_cost([WIDE], [replace(spec, sampling=Sampling(draws))]).memory < room


def test_where_fewer_draws_would_not_help_they_are_not_advised(four_gb):
    panel = make_panel([[4000], [1000]], [100], 250, k=0)
    spec = Specification("robust", sampling=Sampling(400))
    message = refusal(replace(panel, cluster=panel.units), spec)
    assert "leave out cluster=" in message and "draws=" not in message
    assert check_cost([panel], [spec]).seconds > 0


def test_fits_that_are_compared_are_counted_together(four_gb):
    panel, spec = (
        make_panel(np.full((10, 5), 2), range(1, 10), 20),
        Specification(sampling=Sampling(40_000)),
    )
    check_cost([panel], [spec])
    with pytest.raises(sd.PanelError, match="GB of memory"):
        check_cost([panel] * 3, [spec] * 2)


def test_a_small_fit_is_never_refused(monkeypatch):
    monkeypatch.setattr(cost, "memory", lambda: Memory(3e8, 3e8, "the test"))
    assert check_cost([make_panel([[300], [200]], [2], 5)], [Specification()]).seconds < 1


def test_draws_without_a_model_are_held_to_the_same_memory(four_gb):
    with pytest.raises(sd.PanelError, match="bootstrap=") as caught:
        check_storage(WIDE.layout, 1000, "bootstrap")
    check_storage(WIDE.layout, int(re.search(r"bootstrap=(\d+)", str(caught.value))[1]))


def units(sizes, periods, k=0, clusters=0):
    """A panel with ``sizes[s][g]`` units in each cell."""
    panel = make_panel(sizes, range(1, len(sizes)), periods, k)
    return replace(panel, cluster=panel.units % clusters // 2 if clusters else None)


def changing(panel):
    """Give a panel covariates for each period."""
    shape = *panel.outcomes.shape, panel.covariates.shape[1]
    return replace(panel, covariates_by_period=np.random.default_rng(0).normal(size=shape))


def rows(size, periods, k, states):
    """Cross-sections of two cohorts and their controls, each with ``states`` clusters or none."""
    panel = make_panel([[size // 3]] * 3, [1, 2], 2, k)
    return CrossSections(
        replace(panel.layout, periods=tuple(range(periods)), cross_sections=True),
        *(panel.outcomes[:, 0], panel.covariates, panel.cohort, panel.stratum, panel.units),
        cluster=panel.units // periods % states * 3 + panel.cohort if states else None,
        period=panel.units % periods,
    )


PAPER, SANDWICH = (Specification(model, sampling=Sampling(400)) for model in ("paper", "sandwich"))
LOADS = {
    "draws": (lambda: units([[4, 4]] * 6, 12), Specification(sampling=Sampling(40_000))),
    "splits": (
        lambda: units([[4]] * 8, 12),
        Specification(prior=sd.TrainingPrior(splits=40), sampling=Sampling(500)),
    ),
    "periods": (
        lambda: units([[3] * 6] * 10, 120),
        Specification(prior=sd.FixedPrior(), sampling=Sampling(20, 1, 0)),
    ),
    "units": (lambda: units([[50_000]] * 2, 20, 10), PAPER),
    "controls": (lambda: units([[100_000], [1000]], 20), PAPER),
    "clusters": (
        lambda: units([[300, 300]] * 2, 80, 0, 300),
        Specification("robust", sampling=Sampling(10, 1, 0)),
    ),
    "sandwich draws": (
        lambda: units([[10] * 3] * 8, 30),
        Specification("sandwich", sampling=Sampling(20_000)),
    ),
    "sandwich units": (lambda: units([[50_000]] * 3, 20, 3, 500), SANDWICH),
    "sandwich twice the units": (lambda: units([[100_000]] * 3, 20, 3, 500), SANDWICH),
    "sandwich controls": (lambda: units([[200_000], [2000]], 20, 3, 500), SANDWICH),
    "sandwich base period": (lambda: changing(units([[20_000]] * 3, 20, 10, 500)), SANDWICH),
    "cross-sections": (lambda: rows(900_000, 10, 3, 0), SANDWICH),
    "cross-sections in states": (lambda: rows(900_000, 3, 3, 15), SANDWICH),
}


@pytest.mark.slow
@pytest.mark.parametrize("load", LOADS)
def test_the_forecast_covers_the_arrays_and_is_not_far_above(load, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    make, spec = LOADS[load]
    short = Specification(spec.model, sampling=Sampling(40))
    estimate(make_panel([[9], [9]], [1], 2), short).effects.att()  # loads the libraries
    tracemalloc.start()
    data = make()  # which the forecast counts too
    tracemalloc.reset_peak()
    effects = estimate(data, spec).effects
    effects.table(single_atts(effects.design, True), 0.95, True), effects.aggregate("event")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    arrays = forecast([data], [spec]).memory - cost.LOADED - cost.LIBRARIES
    assert peak < arrays < 2 * peak


def test_only_a_long_wait_is_announced(capsys, monkeypatch):
    monkeypatch.setattr("stratadid.analysis.progress.cores", lambda: 8)
    chains, direct = Specification("paper"), Specification("sandwich")
    announce(50, direct), announce(200, chains)
    assert capsys.readouterr() == ("", "")
    announce(200, direct), announce(4 * 7200, chains)
    assert re.findall(r"roughly (.*?)\.", capsys.readouterr().err) == [
        "3 minutes on 1 core",
        "2 hours on 4 cores",
    ]
