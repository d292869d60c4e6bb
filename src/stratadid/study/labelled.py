"""Which names a study can give `labels` to."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from stratadid.errors import suggestion
from stratadid.regression.options import crossed_in
from stratadid.report.naming import Labels, bare
from stratadid.study.variants import Variant, listed

ROLES = (
    *("outcome", "covariates", "strata", "unit", "time", "first_treated", "treated"),
    *("cluster", "weights", "where", "heterogeneity"),
)


def idle_labels(labels: Mapping[str, str], variants: Iterable[Variant]) -> dict[str, str]:
    """Return each key of ``labels`` that names nothing in the config, with the refusal of it."""
    texts = {bare(text) for variant in variants for text in _texts(variant.options)}
    idle = {}
    for name in labels:
        trial = Labels({name: f"[{name}]"})
        if all(trial.of(text) == text for text in texts):
            idle[name] = (
                f"`labels` has {name!r}, which is no outcome, covariate or other column that the "
                f"study names.{suggestion(name, sorted(texts))}"
            )
    return idle


def _texts(options: Mapping[str, Any]) -> Iterator[str]:
    regression = options.get("regression", {})
    given = [text for role in ROLES for text in listed(options.get(role, []))]
    yield from (text for text in given if isinstance(text, str))
    yield from options.get("columns", {})
    yield from regression.get("controls", ())
    yield from (part for text in regression.get("absorb", ()) for part in crossed_in(text))
