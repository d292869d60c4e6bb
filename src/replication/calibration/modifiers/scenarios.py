"""Untreated units with some variables, and the false cohorts that are dealt among them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from stratadid.arrays import Floats, Ints


class Pool(NamedTuple):
    """Units that are never treated."""

    outcomes: Floats  # (n, T)
    state: Ints  # (n,) numbered from 0
    weight: Floats
    variables: pd.DataFrame  # of which "size" is the one that may modify the effect


class Scenario(NamedTuple):
    """Who is treated, in what noise, and the options of the search."""

    noise: Callable[[Pool, Generator], Pool]  # from the real units to those of one trial
    treated: tuple[int, ...]  # in each cohort: units on each side of the median size, or states
    by_state: bool = False
    weighted: bool = False
    treated_noise: float = 1.0  # multiplies the treated's outcomes
    covariates: tuple[str, ...] = ()


def county_pool(counties: pd.DataFrame) -> Pool:
    """Take the never-treated counties, with their log population and first share of teen jobs."""
    never = counties[counties["first.treat"] == 0]
    outcomes = never.pivot(index="countyreal", columns="year", values="lemp")
    size = never.groupby("countyreal")["lpop"].first().to_numpy()
    variables = pd.DataFrame({"size": size, "jobs": outcomes.to_numpy()[:, 0] - size})
    state = pd.factorize(outcomes.index // 1000)[0]
    return Pool(outcomes.to_numpy(), state, np.exp(size), variables)


def real(pool: Pool, rng: Generator) -> Pool:
    """Add three idle variables: a number of each unit, one of each state, and four categories."""
    units = len(pool.state)
    variables = pool.variables.assign(
        of_unit=rng.normal(size=units),
        of_state=rng.normal(size=pool.state.max() + 1)[pool.state],
        kind=rng.choice(list("abcd"), units),
    )
    return pool._replace(variables=variables)


def _simulated(rng: Generator, states: int, each: int) -> Pool:
    """Eight periods of white noise and a random walk, with the tails of a t with 5 df."""
    state = np.repeat(np.arange(states), each)
    white, steps = rng.standard_t(5, (2, len(state), 8))
    size, other = rng.normal(size=(2, len(state)))
    variables = pd.DataFrame({"size": size, "other": other})
    return real(Pool(white + 0.5 * steps.cumsum(axis=1), state, np.exp(size), variables), rng)


def noisier_when_small(_: Pool, rng: Generator) -> Pool:
    """The smallest tenth of 300 units have about six times the SD of the largest tenth."""
    pool = _simulated(rng, 30, 10)
    return pool._replace(outcomes=pool.outcomes / np.sqrt(pool.weight)[:, None])


def shocks_by_size(_: Pool, rng: Generator) -> Pool:
    """Each of 30 states of 20 units has a random walk, and another in proportion to size."""
    pool = _simulated(rng, 30, 20)
    common, by_size = 0.5 * rng.normal(size=(2, 30, 8)).cumsum(axis=2)[:, pool.state]
    shocks = common + by_size * pool.variables[["size"]].to_numpy()
    return pool._replace(outcomes=pool.outcomes + shocks)


def trends_by_covariate(_: Pool, rng: Generator) -> Pool:
    """Among 300 units, "other" drives trends: twice as strongly in the larger half."""
    pool = _simulated(rng, 30, 10)
    slope = pool.variables["other"] * np.where(pool.variables["size"] > 0, 1.0, 0.5)
    return pool._replace(outcomes=pool.outcomes + np.outer(slope, np.arange(8)))


SCENARIOS = {
    "five_a_side": Scenario(real, (5,)),
    "five_staggered": Scenario(real, (1, 2, 2)),
    "fifteen_a_side": Scenario(real, (5, 5, 5)),
    "sixty_a_side": Scenario(real, (20, 20, 20)),
    "weighted": Scenario(real, (5, 5, 5), weighted=True),
    "four_states": Scenario(real, (4,), by_state=True),
    "staggered_states": Scenario(real, (1, 2, 3), by_state=True),
    "weighted_states": Scenario(real, (1, 2, 3), by_state=True, weighted=True),
    "noisy_side": Scenario(noisier_when_small, (5,), treated_noise=2.0),
    "shocks_by_size": Scenario(shocks_by_size, (2, 2), by_state=True),
    "covariate": Scenario(trends_by_covariate, (10,), covariates=("other",)),
}


def deal(pool: Pool, scenario: Scenario, rng: Generator) -> Ints:
    """(n,) the position of each unit's false adoption among the periods; T for a control."""
    periods = pool.outcomes.shape[1]
    starts = np.linspace(periods // 3, periods - 1, 2 * len(scenario.treated) + 1)[1::2]
    starts = np.ceil(starts).astype(np.int64).repeat(scenario.treated)
    if scenario.by_state:
        of_states = np.full(pool.state.max() + 1, periods)
        of_states[rng.choice(len(of_states), len(starts), replace=False)] = starts
        return of_states[pool.state]
    start = np.full(len(pool.state), periods)
    large = pool.variables["size"] >= pool.variables["size"].median()
    for side in (~large, large):
        start[rng.choice(np.flatnonzero(side), len(starts), replace=False)] = starts
    return start
