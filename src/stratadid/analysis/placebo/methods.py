"""The methods that a placebo study compares: each model in the catalogue, and CS-split."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from stratadid.analysis.placebo.trials import (
    Answer,
    Method,
    Settings,
    Trial,
    cs_answer,
    posterior_answer,
    run_trials,
)
from stratadid.errors import PanelError
from stratadid.model.catalogue import Model, models
from stratadid.model.specification import Specification
from stratadid.notes import Note
from stratadid.panel.container import CrossSections, Panel
from stratadid.seeds import Seed
from stratadid.wording import listing

CS_TITLES = {"cs_split": "CS-split", "cs_clustered": "CS-split, clustered"}


def _answer(model: Model, panel: Panel, settings: Settings, seed: Seed) -> Answer:
    prior = settings.prior if settings.prior.kind in model.priors else None
    spec = Specification(model.name, settings.pre_pt, prior, sampling=settings.sampling)
    if hasattr(model.code, "replicate"):
        return posterior_answer(model.code.replicate(panel, spec, seed))
    method = settings.method if "method" in model.accepts else None
    spec = replace(spec, seed=int(seed.generator().integers(2**63)), method=method)
    try:
        posterior = model.fit(panel if method else panel.without_covariates(), spec)
    except PanelError as refusal:  # one assignment can leave nothing to compare
        raise ArithmeticError(refusal) from refusal
    return posterior_answer(posterior)


def _unclustered(panel: Panel, settings: Settings, seed: Seed) -> Answer:
    return cs_answer(replace(panel, cluster=None), settings, seed)


def titles() -> dict[str, str]:
    """Return each method's title, by its name in the tables."""
    return {model.alias or name: model.title for name, model in models().items()} | CS_TITLES


def models_for(pool: Panel | CrossSections, method: str | None) -> tuple[list[str], list[Note]]:
    """Return the models that can follow a specification, and a note on each that cannot."""
    asked = {
        "weights": ("sampling weights", pool.weights is not None),
        "anticipation": ("anticipation", pool.layout.anticipation > 0),
        "not_yet_treated": ("not-yet-treated controls", pool.not_yet_treated),
        "method": ("adjustment of trends", method is not None),
        "cross_sections": ("cross-sections", isinstance(pool, CrossSections)),
        "base_period": (
            "changing covariates",
            getattr(pool, "covariates_by_period", None) is not None,
        ),
    }
    kept, notes = [], []
    for name, model in models().items():
        lacks = [what for key, (what, on) in asked.items() if on and key not in model.accepts]
        if not model.keeps_missing and np.isnan(pool.outcomes).any():
            lacks.append("units with missing outcomes")
        if lacks:
            text = f"The {name} model is left out, as it takes no {listing(lacks, 5, ' or ')}."
            notes.append(Note("model_left_out", text))
        else:
            kept.append(name)
    return kept, notes


def compare_methods(
    trials: Iterable[Trial],
    settings: Settings,
    clustered: bool,
    names: Collection[str] | None = None,
) -> pd.DataFrame:
    """Run the named models, by default all, and CS-split on each trial."""
    chosen = [models()[name] for name in (models() if names is None else names)]
    methods: dict[str, Method] = {m.alias or m.name: partial(_answer, m) for m in chosen}
    methods |= {"cs_split": _unclustered} | ({"cs_clustered": cs_answer} if clustered else {})
    return run_trials(trials, methods, settings)
