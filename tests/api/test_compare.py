import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax

import stratadid as sd
from stratadid.effects.averaging import close_race_notes
from stratadid.model.posterior import Evidence
from synthetic import BY_SIZE, PLAIN, long_frame


def test_probabilities_follow_from_the_marginal_likelihoods_and_the_model_prior(mpdta, county_fit):
    comparison = sd.compare(mpdta, **BY_SIZE, n_strata=[1, 2], model_prior=[1000, 1, 1, 1])
    table = comparison.table()
    assert table[["n_strata", "pre_pt"]].to_numpy().tolist() == [[1, 0], [1, 1], [2, 0], [2, 1]]
    assert_allclose(table["probability"], softmax(table["log_ml"] + np.log([1000, 1, 1, 1])))
    assert_array_equal(comparison.fits[2].att_draws(), county_fit.att_draws())


def test_the_true_specification_wins():
    frame = long_frame([[150, 150], [80, 80]], [3], 5, effect=lambda g: 1.5 * g)
    frame["y"] += 0.4 * (frame["first"] > 0) * (frame["t"] - 2001)
    comparison = sd.compare(frame, **PLAIN, strata="g")
    assert comparison.best.estimation.name == "G = 2, prePT = 0"
    assert comparison.table()["probability"].max() > 0.99


def test_the_average_is_the_mixture_of_the_posteriors(mpdta):
    log_ml = sd.compare(mpdta, **BY_SIZE, n_strata=[1, 2]).table()["log_ml"]
    weights = np.array([0.1, 0.2, 0.3, 0.4])
    comparison = sd.compare(
        mpdta, **BY_SIZE, n_strata=[1, 2], model_prior=weights * np.exp(-log_ml)
    )
    means, variances = (
        np.array([np.resize(fit.att()[key], 14) for fit in comparison.fits]) ** power
        for key, power in (("mean", 1), ("sd", 2))
    )
    average, mean = comparison.average().att(), weights @ means
    assert (abs(average["mean"] - mean) < 4 * average["sd"] / np.sqrt(4000)).all()
    assert_allclose(average["sd"] ** 2, weights @ (variances + means**2) - mean**2, rtol=0.1)
    assert_allclose(
        comparison.average(n_strata=1).att()["mean"], ([1, 2] @ means[:2])[:7] / 3, atol=0.003
    )


def test_strata_that_do_not_nest_are_averaged_on_their_refinement(mpdta):
    comparison = sd.compare(mpdta, **BY_SIZE, n_strata=[2, 3], pre_pt=True, model_prior=[1, 1e-30])
    means = comparison.average().att()["mean"].to_numpy().reshape(4, 7)
    assert_allclose(means, comparison.fits[0].att()["mean"].to_numpy().reshape(2, 7)[[0, 0, 1, 1]])
    names = comparison.average().effects.design.layout.stratum_names
    assert [name.count(" and ") for name in names] == [0, 1, 1, 0]


def test_an_average_has_the_populations_interval_if_its_strata_nest(county_fit):
    average = sd.compare([county_fit]).average()
    assert average.aggregate(population=True).equals(county_fit.aggregate(population=True))


def test_fits_are_compared_only_on_a_common_sample(mpdta, county_fit):
    same = sd.fit(mpdta, **BY_SIZE, n_strata=2, pre_pt=True)
    assert (
        sd.compare([county_fit, same]).best.log_marginal_likelihood == same.log_marginal_likelihood
    )
    for other in (
        {"n_strata": 2, "seed": 2},
        {"n_strata": 3},
        {"n_strata": 2, "prior": sd.FixedPrior()},
    ):
        with pytest.raises(sd.PanelError, match="different estimation samples"):
            sd.compare([county_fit, sd.fit(mpdta, **BY_SIZE, **other)])
    with pytest.raises(sd.PanelError, match="seed= does not apply"):
        sd.compare([county_fit, same], seed=3)


def test_a_ranking_within_numerical_error_gets_a_warning(mpdta):
    fits = [
        sd.fit(mpdta, **BY_SIZE, n_strata=1, prior=sd.FixedPrior(), seed=seed) for seed in (1, 2)
    ]
    with pytest.warns(sd.StratadidWarning, match="within numerical error"):
        sd.compare(fits)


def test_pooled_splits_are_weighed_split_by_split(mpdta):
    comparison = sd.compare(mpdta, **BY_SIZE, n_strata=2, prior=sd.TrainingPrior(splits=3))
    assert comparison.table()["probability"].tolist() == pytest.approx([0, 1], abs=1e-4)
    assert_allclose(comparison.average().att()["mean"], comparison.fits[1].att()["mean"], atol=1e-3)


def test_an_average_without_strata_has_contrasts_of_exactly_zero(mpdta):
    comparison = sd.compare(mpdta, **BY_SIZE, n_strata=[1, 2], model_prior=[1, 1, 1e-9, 1e-9])
    gap = comparison.average().contrast(1, 2, "overall")
    assert not gap[["mean", "sd", "prob_positive", "prob_negative"]].to_numpy().any()
    assert "unstratified" in {note.kind for note in comparison.notes}
    with pytest.raises(sd.PanelError, match="no pre-trend check"):
        comparison.average().pre_trend_check()


@pytest.mark.parametrize(("lead", "warnings"), [(1.0, 1), (8.0, 0)])
def test_a_lead_that_another_split_could_reverse_gets_a_warning(lead, warnings):
    evidence = [Evidence(value, 0.01, "chib", "") for value in (0.0, -20.0, lead)]
    notes = close_race_notes(evidence, "abc")
    assert [note.text[:9] for note in notes] == ["c leads a"] * warnings


def test_notes_that_differ_between_fits_are_given_once_with_their_specification():
    with pytest.warns(sd.StratadidWarning):
        comparison = sd.compare(long_frame([[20, 20], [12, 1]], [2], 4), **PLAIN, strata="g")
    (text,) = (note.text for note in comparison.notes if note.kind == "one_unit_cells")
    assert text.startswith("With G = 2, prePT =") and text.endswith("1 such note.")
