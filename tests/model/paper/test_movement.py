import numpy as np
import pytest
from scipy import stats

import stratadid as sd
from synthetic import BY_SIZE

SEEDS = 60


@pytest.mark.slow
@pytest.mark.parametrize("pre_pt", [False, True])
def test_the_reported_spread_over_splits_is_that_of_real_refits(mpdta, pre_pt):
    fits = [sd.fit(mpdta, **BY_SIZE, n_strata=2, pre_pt=pre_pt, seed=k) for k in range(SEEDS)]
    variance = np.var([fit.aggregate()["mean"].iloc[-1] for fit in fits], ddof=1)
    reported = np.mean([fit.estimation.posterior.split_sd for fit in fits])
    low, high = stats.chi2.interval(0.999, SEEDS - 1)
    assert low < (SEEDS - 1) * variance / reported**2 < high


def test_pooling_divides_it_and_a_fixed_prior_has_none(mpdta, county_fit):
    pooled = sd.fit(mpdta, **BY_SIZE, n_strata=2, prior=sd.TrainingPrior(splits=4))
    assert pooled.estimation.posterior.split_sd == pytest.approx(
        county_fit.estimation.posterior.split_sd / 2, 0.05
    )
    assert "between training splits" in county_fit.summary()
    assert "splits" not in sd.fit(mpdta, **BY_SIZE, n_strata=2, prior=sd.FixedPrior()).summary()
