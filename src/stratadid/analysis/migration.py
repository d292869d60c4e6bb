"""Saved fits of formats 1 and 2, which held each run's increments in place of its ATT array."""

from collections.abc import Callable
from typing import Any

from stratadid.model.design import Design
from stratadid.model.posterior import Evidence, Parameter, Run, Traits, att_array, run_of


def from_increments(old: dict[str, Any], decode: Callable[[Any, Any], Any]) -> dict[str, Any]:
    """Return the stored tree of such a fit as format 3 has it."""
    layout, first, runs = decode(Design, old["design"]).layout, old["runs"][0], []
    direct = first.get("centre") is not None  # only the sandwich had one, and no real increments
    for run in old.pop("runs"):
        increments = decode(Any, run["increments"])
        others = decode(tuple[Parameter, ...], run["parameters"])
        if direct:
            runs.append(Run(att_array(increments, layout)))
        else:
            runs.append(run_of(increments, layout, others, decode(Evidence, run["evidence"])))
    posterior: dict[str, Any] = {
        "$type": "Posterior",
        "runs": runs,
        "traits": Traits(not direct, direct, bool(old["specification"]["pre_pt"])),
        **{name: first[name] for name in ("notes", "centre") if name in first},
        **{name: old.pop(name) for name in ("design", "training_units", "split_sd") if name in old},
    }
    return old | {"posterior": posterior}
