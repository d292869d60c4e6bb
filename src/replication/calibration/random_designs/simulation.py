"""A data set from a design, with all that is needed to know its estimates' true variance.

Every array has a row for each unit and a column for each period. In cross-sections a "unit" is a
place in the sample, which another person fills in each period.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from replication.calibration.random_designs.factors import Design, cohorts_of, first_adoption
from stratadid.arrays import Bools, Floats, Ints
from stratadid.model.numerics import cholesky

UNITS_A_CLUSTER = 6  # the median in each cell; the log of a cluster's size has an SD of 0.6
ROWS_A_BLOCK = 4  # in each period, in cross-sections without clusters
LEAST_CLUSTERS = 8
MISSING = 0.15  # the share of outcomes, where there are gaps
SWITCHING_OFF = 0.3  # the share of treated units, under reversals="censor"
USUAL_OUTCOME = 20.0  # beside which effects are up to about 20%
RELATIVE_NOISE = 0.15  # under ratio trends, the root mean square of all sources over the mean
OVERDISPERSION = 0.3  # the variance of a count's gamma multiplier
SELECTION = 0.3  # the treated's mean covariate; the controls' is 0, and the SD is 1


class Units(NamedTuple):
    """Where each unit lies."""

    block: Ints
    cohort: Ints  # 0 for the controls
    stratum: Ints


class Source(NamedTuple):
    """Independent paths, one for each group of units."""

    group: Ints  # (units,)
    loading: Floats  # (units, periods) multiplies the group's path
    root: Floats  # (periods, innovations) of a path's covariance


class Outcome(NamedTuple):
    """The outcomes (units, periods), and what they are made of."""

    y: Floats
    effects: Floats  # without the blocks' own
    sources: tuple[Source, ...]  # of noise and, for a population, of the blocks' own effects
    unit: Floats  # of the sources: 1 or, under ratio trends, the mean without treatment


@dataclass(frozen=True)
class Simulation:
    """The data, the arguments of `sd.fit`, and the truth."""

    frame: pd.DataFrame  # its index is the position in the flattened (units, periods) arrays
    options: dict[str, Any]
    outcome: Outcome
    ever_treated: Bools  # (units,)
    responds: Bools  # (units, periods) whether treatment, or its anticipation, has begun


def simulate(design: Design, rng: Generator) -> Simulation:
    """Draw the units, their adoption, their noise and which of their outcomes are seen."""
    values = design.values
    units = _units(design, rng)
    # The last cohort adopts in one more period, which the fit leaves out with its anticipation.
    anticipation = design.options.get("anticipation", 0)
    last_cohort = design.options["control"] == "last_cohort"
    periods = values["periods"] + (1 + anticipation if last_cohort else 0)
    starts = _starts(design, rng)
    start = np.append(periods - 1 if last_cohort else np.inf, starts)[units.cohort]
    event_time = np.arange(periods) - start[:, None]

    weights = _by_unit(design, rng.lognormal(0, 0.8, event_time.shape))
    x, of_covariate = _covariate(design, units, periods, rng)
    sources = [*_noise(design, units, weights, rng), *of_covariate]
    if values["population"]:
        sources += _own_effects(design, units, event_time >= 0, rng)
    effects = _effects(design, units, event_time + anticipation, rng)
    noise = np.sum([draw(design, source, rng) for source in sources], axis=0)
    if values["trends"]:
        outcome = _in_proportion(design, units, effects, noise, sources, rng)
    else:
        y = USUAL_OUTCOME + rng.normal(size=periods) + effects + noise
        outcome = Outcome(y, effects, tuple(sources), np.ones(y.shape))
    y = outcome.y

    if design.options["baseline"] == "base_period":
        weights *= rng.lognormal(0, 0.1, y.shape)
        if not values["covariate is"]:
            x = np.add(x, 0.2 * rng.normal(size=y.shape))
    cluster = units.block[:, None]
    if values["layout"].new_clusters:
        cluster = cluster * periods + np.arange(periods)
    columns = {
        "y": y,
        "id": np.arange(len(y))[:, None],
        "t": np.arange(1, periods + 1),
        "first": np.where(np.isfinite(start), start + 1, 0).astype(int)[:, None],
        "on": _switched_on(units, event_time, rng),
        "stratum": units.stratum[:, None] + 1,
        "cluster": cluster,
        "w": weights,
        "x": x,
    }
    frame = pd.DataFrame({k: np.broadcast_to(v, y.shape).ravel() for k, v in columns.items()})
    frame = frame[_seen(design, units, event_time + anticipation, rng).ravel()]
    return Simulation(
        frame, _options(design), outcome, units.cohort > 0, event_time + anticipation >= 0
    )


def kernel_root(kind: str, periods: int, rng: Generator) -> Floats:
    """(periods, innovations) a path whose change over a third of the panel has a variance of 2."""
    lags = np.subtract.outer(np.arange(periods), np.arange(periods))
    root: Floats
    if kind == "white":
        root = np.eye(periods)
    elif kind == "autoregression":
        root = cholesky(rng.uniform(0.3, 0.9) ** np.abs(lags))
    elif kind == "random walk":
        root = np.tri(periods)
    elif kind == "slope":
        root = np.linspace(-1, 1, periods)[:, None]
    else:  # growth that is itself an autoregression, which no kernel of the model is
        root = cholesky(rng.uniform(0.5, 0.95) ** np.abs(lags)).cumsum(axis=0)
    lag = max(periods // 3, 1)
    return root * np.sqrt(2 / np.square(root[lag:] - root[:-lag]).sum(axis=1).mean())


def _options(design: Design) -> dict[str, Any]:
    values = design.values
    options = {"outcome": "y", "time": "t", "model": "sandwich"} | design.options
    if values["layout"].cross_sections:
        options["cross_sections"] = True
    else:
        options["unit"] = "id"
    if options["reversals"] == "censor":
        options["treated"] = "on"
    else:
        options["first_treated"] = "first"
    if values["layout"].clustered:
        options["cluster"] = "cluster"
    if values["strata"] != "one":
        options["strata"] = "stratum"
    if values["weights"] is not None:
        options["weights"] = "w"
    return options


def _units(design: Design, rng: Generator) -> Units:
    layout = design.values["layout"]
    block, cohort = _blocks(design)
    stratum = np.zeros_like(block)
    if design.values["strata"] != "one":
        shared = layout.clustered and design.values["strata"] == "two, in each cluster"
        block = np.append(block, block if shared else block + block.max() + 1)
        cohort = np.tile(cohort, 2)
        stratum = np.append(stratum, stratum + 1)
    if layout.clustered:
        sizes = np.ceil(UNITS_A_CLUSTER * rng.lognormal(0, 0.6, block.max() + 1)).astype(int)[block]
    else:
        sizes = np.full(len(block), ROWS_A_BLOCK if layout.cross_sections else 1)
    return Units(block.repeat(sizes), cohort.repeat(sizes), stratum.repeat(sizes))


def _blocks(design: Design) -> tuple[Ints, Ints]:
    """List the pairs of a block and a cohort that one stratum has."""
    layout = design.values["layout"]
    each = design.values["blocks a cohort"]
    cohort = np.repeat(np.arange(cohorts_of(design.values)) + 1, each)
    block = np.arange(len(cohort)) % each if layout.cohorts_share else np.arange(len(cohort))
    treated = block.max() + 1
    if layout.control_clusters:
        total = treated + design.values["control blocks"]
    else:
        total = max(treated, LEAST_CLUSTERS)
    controls = np.arange(0 if layout.controls_share else treated, total)
    return np.append(block, controls), np.append(cohort, 0 * controls)


def _starts(design: Design, rng: Generator) -> Ints:
    periods = np.arange(first_adoption(design.values), design.values["periods"])
    return np.sort(rng.choice(periods, cohorts_of(design.values), replace=False))


def _by_unit(design: Design, values: Floats) -> Floats:
    """Give a unit of a panel its first value in every period."""
    if design.values["layout"].cross_sections:
        return values
    return values[:, :1].repeat(values.shape[1], axis=1)


def _covariate(
    design: Design, units: Units, periods: int, rng: Generator
) -> tuple[Floats, list[Source]]:
    """Return x, which is higher for the treated, and its part in the outcome if it is used."""
    steps = rng.normal(size=(len(units.block), periods))
    selection = SELECTION * (units.cohort > 0)[:, None]
    if design.values["covariate is"]:
        x = (steps + selection / np.sqrt(periods)).cumsum(axis=1)
        slopes = np.ones((periods, 1))
    else:
        x = _by_unit(design, steps) + selection
        slopes = 0.5 * kernel_root("random walk", periods, rng)
    return x, [Source(0 * units.block, x, slopes)] if design.values["covariates"] else []


def _in_proportion(
    design: Design,
    units: Units,
    effects: Floats,
    noise: Floats,
    sources: list[Source],
    rng: Generator,
) -> Outcome:
    """Make the noise and the effects proportions of a level, higher for the treated, that grows."""
    count, periods = noise.shape
    level = np.where(units.cohort > 0, 6.0, 4.0)
    if not design.values["layout"].cross_sections:
        level *= rng.lognormal(0, 0.8, count)
    mean = np.outer(level, np.exp(np.cumsum(rng.normal(0.04, 0.05, periods))))
    variance = sum(np.mean(x.loading**2 * np.square(x.root).sum(axis=1)) for x in sources)
    scale = RELATIVE_NOISE / np.sqrt(variance)
    sources = [source._replace(root=scale * source.root) for source in sources]
    untreated = mean * np.maximum(1 + scale * noise, 0)
    effects = mean * np.maximum(effects, 0) / USUAL_OUTCOME
    if design.values["ratios of"] != "growing amounts":
        extra = OVERDISPERSION if design.values["ratios of"] == "overdispersed counts" else 0.0
        if extra:
            untreated *= rng.gamma(1 / extra, extra, mean.shape)
        untreated = rng.poisson(untreated).astype(np.float64)
        effects = rng.poisson(effects).astype(np.float64)
        sources.append(Source(np.arange(count), np.sqrt(1 / mean + extra), np.eye(periods)))
    return Outcome(untreated + effects, effects, tuple(sources), mean)


def _noise(design: Design, units: Units, weights: Floats, rng: Generator) -> Iterator[Source]:
    """Yield the units' own noise, and the clusters' shocks and levels."""
    values = design.values
    layout = values["layout"]
    count, periods = weights.shape
    blocks = units.block.max() + 1
    scale = np.ones(weights.shape)
    if values["tails"] == "uneven blocks":
        scale *= rng.lognormal(0, 0.4, blocks)[units.block, None]
    by_period = rng.lognormal(0, 0.4 if values["tails"] == "uneven periods" else 0, periods)
    treated_sd = np.where(units.cohort > 0, values["treated's SD"], 1.0)[:, None]
    lasting_sd = treated_sd if values["that SD is of"] == "all noise" else np.ones((count, 1))

    def root(kind: str) -> Floats:
        path = kernel_root("white" if layout.new_clusters else kind, periods, rng)
        return path * by_period if path.shape[1] == periods else path

    stratum_sd = np.array([1, rng.uniform(0.5, 2)])[units.stratum, None]
    own = scale * stratum_sd * np.sqrt((1 + 3 * weights ** (values["weights"] or 0)) / 4)
    white_share = 1.0 if values["units' noise"] == "white" else rng.uniform(0.02, 0.5)
    yield Source(np.arange(count), own * treated_sd, np.sqrt(white_share) * root("white"))
    lasting = np.sqrt(1 - white_share) * root(values["units' noise"])
    yield Source(np.arange(count), own * lasting_sd, lasting)
    if not layout.clustered:
        return

    # A shock that treated units share with controls is the same for both.
    shared_sd = np.ones((count, 1)) if layout.controls_share else lasting_sd
    scale /= np.sqrt(UNITS_A_CLUSTER)
    common = values["common shock"] * root(values["common kernel"])
    yield Source(units.block, scale * shared_sd, common)
    own_shock = values["cells' shock"] * root(values["cells' kernel"])
    part = units.block * 2 + units.stratum
    if values["cells' shock is by"] == "cell":
        part = part * (units.cohort.max() + 1) + units.cohort
        yield Source(part, scale * stratum_sd * lasting_sd, own_shock)
    else:
        yield Source(part, scale * stratum_sd * shared_sd, own_shock)
    if not layout.new_clusters:
        yield Source(units.block, scale * shared_sd, np.full((periods, 1), 2.0))


def _own_effects(design: Design, units: Units, treated: Bools, rng: Generator) -> list[Source]:
    """Return a block's departures from the mean effect: in all its units, and in each stratum."""
    layout = design.values["layout"]
    periods = treated.shape[1]
    on = treated.astype(np.float64)
    root = np.eye(periods) if layout.new_clusters else np.ones((periods, 1))
    if layout.cross_sections and not layout.clustered:
        return [Source(np.arange(len(treated)), rng.uniform(0, 2) * on, np.eye(periods))]
    groups = units.block, units.block * 2 + units.stratum
    return [Source(group, rng.uniform(0, 1.5) * on, root) for group in groups]


def _effects(design: Design, units: Units, since_response: Floats, rng: Generator) -> Floats:
    """Return effects that differ by cell and grow. A population's are the same in every cell."""
    responds = since_response >= 0
    if design.values["population"]:
        return responds.astype(np.float64)
    by_cell = rng.normal(1, 0.3, (units.cohort.max() + 1, 2))[units.cohort, units.stratum]
    return responds * (by_cell[:, None] + 0.1 * np.maximum(since_response, 0))


def draw(design: Design, source: Source, rng: Generator) -> Floats:
    """Draw a source's paths, from innovations with a mean of 0 and a variance of 1."""
    shape = source.group.max() + 1, source.root.shape[1]
    if design.values["tails"] == "heavy":
        innovations = rng.standard_t(4, shape) / np.sqrt(2)
    elif design.values["tails"] == "skewed":
        innovations = rng.standard_exponential(shape) - 1
    else:
        innovations = rng.standard_normal(shape)
    return source.loading * (innovations @ source.root.T)[source.group]


def _switched_on(units: Units, event_time: Floats, rng: Generator) -> Ints:
    """Return a treatment column in which some units switch off, after a period or more."""
    count, periods = event_time.shape
    switches = (units.cohort > 0) & (rng.random(count) < SWITCHING_OFF)
    length = np.where(switches, rng.integers(1, periods, count), periods)
    return ((event_time >= 0) & (event_time < length[:, None])).astype(np.int64)


def _seen(design: Design, units: Units, since_response: Floats, rng: Generator) -> Bools:
    """Say which outcomes are in the data. A treated unit is seen from its base to its adoption."""
    count, periods = since_response.shape
    if design.values["layout"].cross_sections:
        rates = rng.uniform(0.6, 1, (units.block.max() + 1, periods))
        return rng.random((count, periods)) < rates[units.block]
    if design.values["gaps"] == "at random":
        missing = rng.random((count, periods)) < MISSING
    elif design.values["gaps"] == "attrition":
        missing = (rng.random((count, periods)) < 2 * MISSING / periods).cumsum(axis=1) > 0
    else:
        missing = np.zeros((count, periods), dtype=bool)
    anticipation = design.options.get("anticipation", 0)
    return ~missing | ((since_response >= -1) & (since_response <= anticipation))
