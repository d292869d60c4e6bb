"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018)."""

import numpy as np
import pytest
from scipy import linalg, stats

from stratadid.effects.shrinkage import sampler
from stratadid.effects.shrinkage.factors import Factored
from stratadid.effects.shrinkage.prior import build_prior
from stratadid.model.design import Design
from stratadid.panel.container import Layout

LAYOUT = Layout((1, 2, 3, 4), (1, 2), (1, 2, 3), ("a", "b", "c"), ordered=True)
DESIGN = Design(LAYOUT, np.full((3, 3), 5), np.ones(LAYOUT.shape, dtype=bool))
PRIOR = build_prior(DESIGN, DESIGN.entries(), reach=200)
LENGTHS = np.diff(PRIOR.bounds)
NOISE = Factored(
    [(0.5 + c / 5) * (np.eye(n) + 1) / 2 for c, n in enumerate(LENGTHS)],
    0.5 * (DESIGN.entries()[1][:, None] == np.arange(3)),
)
COVARIANCE = linalg.block_diag(*NOISE.blocks) + NOISE.factors @ NOISE.factors.T
ROOT = np.linalg.cholesky(COVARIANCE)


def prior_covariance(scales, cells):
    shape, scale = np.divmod(cells, len(PRIOR.own.scales))
    own = [
        PRIOR.own.scales[k] ** 2 * PRIOR.own.kernels[j, :n, :n]
        for j, k, n in zip(shape, scale, LENGTHS, strict=True)
    ]
    basis = PRIOR.terms.basis * scales[PRIOR.terms.term]
    return basis @ basis.T + linalg.block_diag(*own)


def draw_truth(rng):
    """Draw from the prior without the sampler's code. The flat level may take any value."""
    states = len(PRIOR.own.ordinary)
    scales = stats.halfcauchy.rvs(0, PRIOR.terms.median, len(PRIOR.terms.names), random_state=rng)
    ordinary = rng.choice(states, p=PRIOR.own.ordinary)
    cells = rng.choice(states, len(LENGTHS), p=PRIOR.own.given[ordinary])
    atts = 3 + np.linalg.cholesky(prior_covariance(scales, cells)) @ rng.normal(size=len(ROOT))
    return sampler.State(scales[None], cells[None], np.array([ordinary])), atts


def features(state, atts, estimates):
    """The misfit depends on the data too, so it exposes a sampler that ignores them."""
    size = len(PRIOR.own.scales)
    misfit = (np.linalg.solve(ROOT, (atts - estimates).T) ** 2).sum(axis=0)
    scales = [state.scales, state.ordinary % size, state.cells[:, 0] % size]
    return np.column_stack([*scales, state.ordinary // size, atts[:, [0, 4, -1]], misfit])


def calibration_p_value(replications, chains=7, sweeps=25):
    """Rank the truth among the last draws of independent chains, and test ranks for uniformity."""
    rng, ranks = np.random.default_rng(1), []
    for _ in range(replications):
        truth, atts = draw_truth(rng)
        estimates = atts + ROOT @ rng.normal(size=len(ROOT))
        model = sampler.build_model(PRIOR, NOISE, estimates)
        state = sampler.initial_state(PRIOR, chains, rng)
        flat = estimates[:, None] + ROOT @ rng.normal(size=(chains, len(ROOT), 1))
        for _ in range(sweeps):
            state, _ = sampler.sweep(model, state, flat[..., :0], rng)
        drawn = features(state, sampler.sweep(model, state, flat, rng)[1][..., 0], estimates)
        true = features(truth, atts[None], estimates)
        ranks.append((drawn < true).sum(axis=0) + rng.integers((drawn == true).sum(axis=0) + 1))
    counts = (np.array(ranks)[..., None] == np.arange(chains + 1)).sum(axis=0)
    return len(counts) * stats.chisquare(counts, axis=1).pvalue.min()  # Bonferroni's bound


@pytest.mark.slow
def test_the_truth_ranks_uniformly_among_the_draws():
    assert calibration_p_value(300) > 0.01


def with_wrong_determinants(build):
    def wrong(*arguments):
        model = build(*arguments)
        return model._replace(log_determinants=model.log_determinants / 2)

    return wrong


def with_too_little_information(draw):
    def wrong(model, regression, *rest):
        lowered = {name: getattr(regression, name) / 9 for name in ("precision", "information")}
        return draw(model, regression._replace(**lowered), *rest)

    return wrong


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "spoil"),
    [
        ("build_model", with_wrong_determinants),
        ("draw_scales_uncentred", with_too_little_information),
    ],
)
def test_calibration_rejects_a_wrong_sampler(monkeypatch, step, spoil):
    monkeypatch.setattr(sampler, step, spoil(getattr(sampler, step)))
    assert calibration_p_value(100) < 0.001


def test_given_the_scales_the_atts_have_the_closed_form_posterior():
    rng, count = np.random.default_rng(2), 20_000
    state, atts = draw_truth(rng)
    estimates = atts + ROOT @ rng.normal(size=len(ROOT))
    model = sampler.build_model(PRIOR, NOISE, estimates)
    flat = estimates[:, None] + ROOT @ rng.normal(size=(1, len(ROOT), count))
    drawn = sampler.sweep(model, state, flat, rng)[1][0]
    prior = prior_covariance(state.scales[0], state.cells[0]) + 1e7 * PRIOR.free @ PRIOR.free.T
    covariance = np.linalg.inv(np.linalg.inv(prior) + np.linalg.inv(COVARIANCE))
    mean = covariance @ np.linalg.solve(COVARIANCE, estimates)
    white = np.linalg.solve(np.linalg.cholesky(covariance), drawn - mean[:, None])
    assert np.abs(white.mean(axis=1)).max() < 4 / np.sqrt(count)
    assert np.abs(np.cov(white) - np.eye(len(ROOT))).max() < 4 * np.sqrt(2 / count)
