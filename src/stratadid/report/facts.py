"""The named lines that describe a fit or a comparison: its data, its model and its run."""

import math
from collections.abc import Sequence
from dataclasses import asdict

from stratadid.analysis.estimation import Estimation, Setting
from stratadid.analysis.ranking import Ranking
from stratadid.effects.intervals import QUANTILE_ERROR
from stratadid.effects.pre_trends import pre_trend_check
from stratadid.effects.results import PosteriorEffects
from stratadid.errors import PanelError
from stratadid.model.design import Design
from stratadid.model.priors import HierarchicalPrior, TrainingPrior
from stratadid.notes import Note
from stratadid.panel.container import Layout
from stratadid.report.table import label
from stratadid.wording import count, listing

Facts = list[tuple[str, str]]
BASELINE_FACTS = [("Estimator", "Callaway-Sant'Anna, so SD is a standard error")]
TOO_GOOD = 0.99  # a tail probability


def model_facts(fit: Estimation) -> Facts:
    """Describe the model, its options and its prior."""
    spec, model = fit.specification, fit.specification.declared
    name = fit.name if "pre_pt" in model.accepts else f"G = {len(fit.design.layout.strata)}"
    setting = setting_facts(fit.setting, fit.design.layout, spec.adjustment)
    return [("Model", f"{spec.model}, {name}"), *setting, ("Prior", _prior(fit))]


def fit_facts(fit: Estimation) -> Facts:
    """Describe the data, the model and the run."""
    spec, model = fit.specification, fit.specification.declared
    facts = [*design_facts(fit.design, fit.notes), *model_facts(fit), *_sampler_facts(fit)]
    if evidence := fit.evidence:
        value = f"{evidence.value:.2f} (numerical s.e. {evidence.se:.2f}, {evidence.method})"
        facts.append(("Log ML", value))
    if "df" in model.accepts:
        how = "set" if spec.df else "posterior mean"
        facts.append(
            ("Tails", f"{fit.runs[0].parameter('df').mean():.1f} degrees of freedom ({how})")
        )
    if (split_sd := fit.posterior.split_sd) is not None:
        moves = f"the overall effect moves between training splits with an SD of {split_sd:.2g}"
        facts.append(("Splits", moves))
    if not fit.flat.traits.zero_pre_trends:
        facts.append(("Pre-trends", _pre_trends(fit.flat)))
    return facts


def setting_facts(setting: Setting | None, layout: Layout, method: str | None) -> Facts:
    """Describe the comparison, if it is not the plain one; ``method`` adjusts for covariates."""
    if setting is None:
        return []
    parts = {
        "not-yet-treated controls": setting.not_yet_treated,
        f"trends given {listing(layout.covariates)} ({method})": method and layout.covariates,
        f"{count(layout.anticipation, 'period')} of anticipation": layout.anticipation,
        "sampling weights": setting.weighted,
        count(setting.clusters, "cluster"): setting.clusters,
    }
    used = "; ".join(text for text, applies in parts.items() if applies)
    return [("With", used)] if used else []


def _sampler_facts(fit: Estimation) -> Facts:
    sampling, seed = fit.specification.sampling, fit.specification.seed
    if not fit.effects.traits.chains:
        error = (
            f"the ends of 95% intervals err by about {QUANTILE_ERROR / sampling.draws**0.5:.2f} SDs"
        )
        return [("Draws", f"{sampling.draws:,}, seed {seed}; the means are exact, and {error}")]
    found, traits = fit.all_diagnostics, fit.flat.traits
    pseudo = traits.chains and not traits.zero_pre_trends
    worst = (
        f"R-hat {math.ceil(1000 * found['r_hat'].max()) / 1000:.3f}, bulk ESS "
        f"{found['ess_bulk'].min():,.0f}, Monte Carlo error {found['mcse_mean'].max():.2g}"
    )
    return [
        ("Sampler", f"{sampling.draws:,} draws in {sampling.chains} chains, seed {seed}"),
        ("Worst ATT", worst + " (pseudo-ATTs included)" * pseudo),
    ]


def ranking_facts(ranking: Ranking, average: PosteriorEffects) -> Facts:
    """Describe a comparison."""
    first = ranking.fits[0]
    spec = first.specification
    best = ranking.fits[ranking.probabilities.mean(axis=0).argmax()]
    return [
        *design_facts(average.design, first.notes),
        ("Prior", _prior(first)),
        (
            "Sampler",
            f"{spec.sampling.draws:,} draws for each, seed {spec.seed}",
        ),
        ("Best", best.name),
        ("Effects", f"averaged over {len(ranking.fits)} specifications by their probabilities"),
    ]


def design_facts(design: Design, notes: Sequence[Note]) -> Facts:
    """Describe the panel."""
    layout, sizes = design.layout, design.sizes
    span = (
        f"{len(layout.periods)} periods ({label(layout.periods[0])} to {label(layout.periods[-1])})"
    )
    cohorts = ", ".join(
        f"{label(cohort)} ({size:,})"
        for cohort, size in zip(layout.cohorts, sizes[1:].sum(axis=1), strict=True)
    )
    trimmed = any(note.kind == "last_cohort_control" for note in notes)
    controls = "controls" if trimmed else "never treated"
    return [
        ("Data", f"{layout.outcome} in {sizes.sum():,} units and {span}"),
        ("Cohorts", f"{controls} ({sizes[0].sum():,}), {cohorts}"),
        ("Strata", strata_names(layout)),
    ]


def strata_names(layout: Layout) -> str:
    """Say which units each stratum holds."""
    if len(layout.strata) == 1:
        return "none"
    pairs = zip(layout.strata, layout.stratum_names, strict=True)
    return "; ".join(
        name if name.endswith(f" = {label(stratum)}") else f"{label(stratum)}: {name}"
        for stratum, name in pairs
    )


def _prior(fit: Estimation) -> str:
    prior = fit.specification.prior
    if prior is None:
        return "weakly informative, scaled to the data" if fit.flat.traits.chains else "flat"
    if isinstance(prior, HierarchicalPrior):
        return "hierarchical: a shared path, with departures by cohort, stratum and cell"
    if isinstance(prior, TrainingPrior):
        pooled = f", pooled over {prior.splits} splits" if prior.splits > 1 else ""
        return f"trained on {fit.posterior.training_units:,} of the units{pooled}"
    return "fixed, " + ", ".join(f"{name} = {value:g}" for name, value in asdict(prior).items())


def _pre_trends(effects: PosteriorEffects) -> str:
    try:
        check = pre_trend_check(effects)
    except PanelError as reason:
        return f"not checked. {reason}"
    reading = "a small value signals a pre-trend"
    if check.tail_probability > TOO_GOOD:
        reading = "so high a value points to intervals that are too wide, not to parallel trends"
    return (
        f"zero in all {check.dimension} pseudo-ATTs has tail probability "
        f"{check.tail_probability:.3f} ({reading})"
    )
