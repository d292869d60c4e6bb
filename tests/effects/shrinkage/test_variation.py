import numpy as np
import pytest

from stratadid.effects.results import PosteriorEffects
from stratadid.effects.shrinkage.variation import variation
from stratadid.model.design import Design
from stratadid.panel.container import Layout

LAYOUT = Layout((1, 2, 3, 4), (1, 3), ("a", "b"), ("a", "b"))
SIZES = np.array([[9, 9], [1, 3], [1, 3]])
EVENT = np.arange(4) - np.array(LAYOUT.starts)[:, None, None]


def spread(truth, estimable=True):
    design = Design(LAYOUT, SIZES, np.broadcast_to(estimable, LAYOUT.shape))
    draws = np.broadcast_to(truth, (5, *LAYOUT.shape)) + np.arange(5)[:, None, None, None]
    return variation(PosteriorEffects(design, draws)).set_index("by")["mean"].to_dict()


def test_a_gap_between_strata_gives_the_sd_of_two_values():
    expected = {"stratum": 2 * np.sqrt(1 / 4 * 3 / 4), "cohort": 0, "event time": 0, "the rest": 0}
    assert spread(np.array([[1.0], [3.0]])) == pytest.approx(expected, abs=1e-12)


def test_a_cohort_does_not_differ_for_being_followed_longer():
    expected = {"stratum": 0, "cohort": 0, "event time": np.std([0, 1, 2, 0]), "the rest": 0}
    assert spread(1.0 * EVENT) == pytest.approx(expected, abs=1e-12)


def test_only_what_can_vary_has_a_row():
    cells = np.arange(4).reshape(2, 2, 1)
    assert list(spread(1.0 * EVENT, cells == 0)) == ["event time"]
    assert not spread(1.0 * EVENT, cells == 2)
