"""The factors of a design, and how their levels are drawn.

To add a factor, list it in `FACTORS`. A level that is an `Options` goes to `sd.fit` as it is, and
overrides those before it. Any other is read in `simulation`. Each factor has a random stream of its
own, so a new one leaves the levels of the others as they were.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from stratadid import HierarchicalPrior
from stratadid.seeds import Seed

LEAST_SAMPLED_BLOCKS = 6  # treated, for population=True: fewer leave a t with under 5 df


class Options(dict[str, Any]):
    """Arguments of `sd.fit`."""


class Arrangement(NamedTuple):
    """How units, clusters and cohorts lie in one another."""

    clustered: bool = True
    cross_sections: bool = False
    cohorts_share: bool = False  # every treated cluster has units of every cohort
    controls_share: bool = False  # every treated cluster has never-treated units too
    control_clusters: bool = True  # there are clusters without treated units
    new_clusters: bool = False  # each is seen in one period


Values = Mapping[str, Any]


class Factor(NamedTuple):
    """Levels by their labels. A `range` stands for one of its numbers, drawn at random."""

    levels: Mapping[str, Any]
    odds: tuple[int, ...] | None = None  # equal by default
    applies: Callable[[Values], bool] = lambda values: True  # given the factors listed before it


@dataclass(frozen=True)
class Design:
    """One level of each factor. A factor that does not apply has no label, and its first value."""

    labels: Mapping[str, str | None]
    values: Values

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of `sd.fit` that the levels name."""
        chosen = [value for value in self.values.values() if isinstance(value, Options)]
        return {name: value for options in chosen for name, value in options.items()}


def _ranges(*ends: tuple[int, int]) -> dict[str, range]:
    return {
        str(least) if least == most else f"{least} to {most}": range(least, most + 1)
        for least, most in ends
    }


def _named(*names: str) -> dict[str, str]:
    return {name: name for name in names}


def _clustered(values: Values) -> bool:
    return bool(values["layout"].clustered)


def _panel(values: Values) -> bool:
    return not values["layout"].cross_sections


def _differences(values: Values) -> bool:
    return not values["trends"]


def _has_kernel(size: str) -> Callable[[Values], bool]:
    return lambda values: values[size] > 0 and not values["layout"].new_clusters


def _has_baseline(values: Values) -> bool:
    return _panel(values) and (bool(values["covariates"]) or values["weights"] is not None)


def _can_be_sampled(values: Values) -> bool:
    cohorts = 1 if values["layout"].cohorts_share else cohorts_of(values)
    return _differences(values) and bool(
        cohorts * values["blocks a cohort"] >= LEAST_SAMPLED_BLOCKS
    )


def first_adoption(values: Values) -> int:
    """Return the earliest period, from 0, in which a cohort may adopt: it has one pre-period."""
    return int(2 + values["anticipation"].get("anticipation", 0))


def cohorts_of(values: Values) -> int:
    """Return the number of cohorts, of which a short panel has room for few."""
    return int(min(values["cohorts"], values["periods"] - first_adoption(values)))


KERNELS = _named("white", "autoregression", "random walk", "slope", "smooth")
SHOCK_SIZES = {"none": 0.0, "small": 0.7, "large": 5.0}  # over the SD of a cluster's mean noise
FACTORS = {
    "layout": Factor(
        {
            "units": Arrangement(clustered=False),
            "clusters": Arrangement(),
            "cohorts share clusters": Arrangement(cohorts_share=True),
            "controls in treated clusters too": Arrangement(controls_share=True),
            "controls in treated clusters only": Arrangement(
                controls_share=True, control_clusters=False
            ),
            "cross-sections of rows": Arrangement(clustered=False, cross_sections=True),
            "cross-sections of clusters": Arrangement(cross_sections=True),
            "new clusters each round": Arrangement(cross_sections=True, new_clusters=True),
        },
        odds=(4, 2, 2, 1, 1, 1, 2, 1),
    ),
    "periods": Factor(_ranges((3, 4), (5, 7), (8, 12), (13, 20))),
    "anticipation": Factor(
        {"0": Options(), "1": Options(anticipation=1)}, (3, 1), lambda values: values["periods"] > 3
    ),
    "cohorts": Factor(
        _ranges((1, 1), (2, 3), (4, 8)),
        applies=lambda values: values["periods"] - first_adoption(values) > 1,
    ),
    "blocks a cohort": Factor(_ranges((1, 1), (2, 2), (3, 5), (6, 15))),
    "control blocks": Factor(
        _ranges((8, 15), (16, 40), (41, 100)),
        applies=lambda values: values["layout"].control_clusters,
    ),
    "strata": Factor(_named("one", "two", "two, in each cluster")),
    "units' noise": Factor(KERNELS, applies=_panel),
    "common shock": Factor(SHOCK_SIZES, applies=_clustered),
    "common kernel": Factor(KERNELS, applies=_has_kernel("common shock")),
    "cells' shock": Factor(SHOCK_SIZES, applies=_clustered),
    "cells' kernel": Factor(KERNELS, applies=_has_kernel("cells' shock")),
    "cells' shock is by": Factor(
        _named("cell", "stratum"),
        applies=lambda values: (
            values["cells' shock"] > 0
            and (values["layout"].cohorts_share or values["layout"].controls_share)
        ),
    ),
    "tails": Factor(_named("normal", "heavy", "skewed", "uneven blocks", "uneven periods")),
    "treated's SD": Factor({"half": 0.5, "same": 1.0, "twice": 2.0}),
    "that SD is of": Factor(
        _named("all noise", "white noise"), (3, 1), lambda values: values["treated's SD"] != 1
    ),
    # The power of the weight in a unit's variance.
    "weights": Factor({"none": None, "unrelated": 0, "of rates": -1, "of counts": 1}, (3, 1, 1, 1)),
    "gaps": Factor(_named("none", "at random", "attrition"), (2, 1, 1), _panel),
    "covariates": Factor(
        {"none": Options()}
        | {name: Options(covariates=["x"], method=name) for name in ("regression", "ipw", "dr")},
        (3, 1, 1, 1),
    ),
    "covariate is": Factor(
        {"x": Options(), "change(x)": Options(covariates=["change(x)"])},
        (2, 1),
        lambda values: _panel(values) and bool(values["covariates"]),
    ),
    "baseline": Factor(
        {name: Options(baseline=name) for name in ("first_period", "base_period")},
        (2, 1),
        _has_baseline,
    ),
    "control": Factor(
        {name: Options(control=name) for name in ("never", "not_yet_treated", "last_cohort")},
        (3, 2, 1),
    ),
    "reversals": Factor(
        {name: Options(reversals=name) for name in ("refuse", "censor")}, (4, 1), _panel
    ),
    "fixed_shares": Factor(
        {"no": Options(), "yes": Options(fixed_shares=True, unit="cluster")},
        applies=lambda values: values["layout"] == Arrangement(cross_sections=True),
    ),
    "trends": Factor({"difference": Options(), "ratio": Options(trends="ratio")}, (5, 1)),
    "ratios of": Factor(
        _named("growing amounts", "Poisson counts", "overdispersed counts"),
        applies=lambda values: not _differences(values),
    ),
    "pre_pt": Factor({"no": Options(), "yes": Options(pre_pt=True)}, (4, 1), _differences),
    "prior": Factor(
        {"flat": Options(), "hierarchical": Options(prior=HierarchicalPrior())},
        (5, 1),
        _differences,
    ),
    "population": Factor({"no": False, "yes": True}, (3, 1), _can_be_sampled),
    "percent": Factor({"no": False, "yes": True}, (4, 1), lambda values: not values["population"]),
}


def draw_design(seed: Seed) -> Design:
    """Draw each factor's level, independently of the others wherever it applies."""
    labels: dict[str, str | None] = {}
    values: dict[str, Any] = {}
    for name, factor in FACTORS.items():
        rng = seed.at("factor", name).generator()
        names = list(factor.levels)
        odds = factor.odds or (1,) * len(names)
        label = names[rng.choice(len(names), p=[x / sum(odds) for x in odds])]
        labels[name] = label if factor.applies(values) else None
        value = factor.levels[labels[name] or names[0]]
        values[name] = int(rng.choice(value)) if isinstance(value, range) else value
    return Design(labels | _as_built(labels, values), values)


def _as_built(labels: Mapping[str, str | None], values: Values) -> dict[str, str | None]:
    """Relabel the levels that the rest of the design cuts short."""
    counts = FACTORS["cohorts"].levels
    cohorts = next(label for label, span in counts.items() if cohorts_of(values) in span)
    strata = labels["strata"]
    if strata != "one" and not _clustered(values):
        strata = "two"
    return {"cohorts": cohorts, "strata": strata}
