"""The methods that a placebo study compares: each model in the catalogue, and CS-split."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from stratadid.analysis.definition import Analysis
from stratadid.analysis.placebo.trials import (
    Answer,
    Estimator,
    effects_answer,
    posterior_answer,
)
from stratadid.effects.normal import NormalEffects
from stratadid.errors import PanelError
from stratadid.model.catalogue import Model, models
from stratadid.model.specification import Specification
from stratadid.notes import Note
from stratadid.panel.container import CrossSections, Panel
from stratadid.seeds import Seed

CS_TITLES = {"cs_split": "CS-split", "cs_clustered": "CS-split, clustered"}


def titles() -> dict[str, str]:
    """Return each method's title, by its name in the tables."""
    return {model.alias or name: model.title for name, model in models().items()} | CS_TITLES


def models_for(
    analysis: Analysis, panel: Panel | CrossSections
) -> tuple[list[Specification], list[Note]]:
    """Carry an analysis over to each model that can follow it. Note each model that cannot."""
    specs = []
    notes = []
    for model in models().values():
        if note := _why_not(model, analysis, panel):
            notes.append(note)
        else:
            specs.append(analysis.specification.for_model(model.name))
    return specs, notes


def _why_not(model: Model, analysis: Analysis, panel: Panel | CrossSections) -> Note | None:
    # A model that ignores clusters stays in, to show what that costs.
    refused = tuple(option for option in analysis.refused_by(model) if option.name != "cluster")
    lacks = ["{}"] * len(refused)
    if not model.keeps_missing and np.isnan(panel.outcomes).any():
        lacks.append("units with missing outcomes")
    if not lacks:
        return None
    finding = f"The {model.name} model is left out."
    reason = f"It does not take {' or '.join(lacks)}."
    return Note("model_left_out", finding, remedy=reason, options=refused)


def placebo_methods(
    specs: Iterable[Specification], clustered: bool
) -> dict[str, Estimator[Specification]]:
    """Name these models and CS-split, for `run_trials`.

    Its settings are then the specification whose question CS-split is to answer.
    """
    methods: dict[str, Estimator[Specification]] = {
        spec.declared.alias or spec.model: partial(_model_answer, spec) for spec in specs
    }
    methods["cs_split"] = _unclustered_answer
    if clustered:
        methods["cs_clustered"] = _cs_answer
    return methods


def _model_answer(spec: Specification, panel: Panel, _: Specification, seed: Seed) -> Answer:
    model = spec.declared
    if hasattr(model.code, "replicate"):
        return posterior_answer(model.code.replicate(panel, spec, seed))
    seeded = replace(spec, seed=int(seed.lottery().integers(2**63)))
    try:
        posterior = model.fit(panel if spec.adjustment else panel.without_covariates(), seeded)
    except PanelError as refusal:  # one assignment can leave nothing to compare
        raise ArithmeticError(refusal) from refusal
    return posterior_answer(posterior)


def _cs_answer(panel: Panel, reference: Specification, _: Seed) -> Answer:
    return effects_answer(NormalEffects(panel, reference), 0.0, False)


def _unclustered_answer(panel: Panel, reference: Specification, seed: Seed) -> Answer:
    return _cs_answer(replace(panel, cluster=None), reference, seed)
