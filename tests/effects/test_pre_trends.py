"""The sandwich's check finds each kind of violation, also where cells have one unit."""

import numpy as np
import pytest

from replication.calibration.hard_designs.tools import noise, panel_of, rejects
from stratadid.analysis.estimation import estimate
from stratadid.model.sampling import Sampling
from stratadid.model.specification import Specification

pytestmark = pytest.mark.slow
TIME = np.arange(16)
STARTS = np.arange(8, 16)
ZIGZAG = 0.4 * (-1) ** TIME  # no trend, and no blip that all share: only the distance finds it
VIOLATIONS = {
    "a trend in all": (1, lambda cohort: np.outer(cohort > 0, 0.11 * TIME)),
    "a blip in all": (1, lambda cohort: np.outer(cohort > 0, 2.3 * (TIME == 3))),
    "a dip in all": (1, lambda cohort: 2.3 * (np.append(-1, STARTS - 2)[cohort, None] == TIME)),
    "a trend in one": (1, lambda cohort: np.outer(cohort == 1, 0.8 * TIME)),
    "a blip in one": (12, lambda cohort: np.outer(cohort == 8, 3.2 * (TIME == 3))),
    "a zigzag in each": (
        12,
        lambda cohort: np.outer(np.sign(cohort) * (-1) ** (cohort // 2), ZIGZAG),
    ),
}


def power(size, violation, treated_sd=1.0, count=30):
    cohort = np.repeat(np.arange(9), [100, *[size] * 8])
    found = []
    for seed in range(count):
        y = noise(np.random.default_rng(seed), len(cohort), 16)
        y = y * np.where(cohort > 0, treated_sd, 1)[:, None] + violation(cohort)
        spec = Specification("sandwich", sampling=Sampling(600), seed=seed)
        found.append(rejects(estimate(panel_of(y, cohort, STARTS), spec).effects))
    return np.mean(found)


@pytest.mark.parametrize("name", VIOLATIONS)
def test_a_violation_is_found(name):
    assert power(*VIOLATIONS[name]) > 0.6


def test_noisier_treated_units_are_no_pre_trend():
    assert power(1, lambda cohort: 0, treated_sd=2.0) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 30)
