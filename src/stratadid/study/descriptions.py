"""What each variant is: in words for a paper's notes, and in a config's keys for the page."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from stratadid.panel.expressions.conditions import conditions_of
from stratadid.regression.options import Regression, crossed_in
from stratadid.report.facts import METHODS, averaged_over
from stratadid.report.naming import Labels, bare
from stratadid.study.keys import regression_of, reporting_of
from stratadid.study.plan import model_of
from stratadid.study.variants import FULL_FOLDER, Variant, listed, spelt
from stratadid.wording import count

Options = Mapping[str, Any]

CHANGE = re.compile(r"change\((.+)\)")
CONTROLS = {
    "not_yet_treated": "not-yet-treated controls",
    "last_cohort": "the last cohort as a control",
}


def estimator_of(variant: Variant) -> str:
    """Name the model, or the regression and whose it is."""
    if regression := regression_of(variant.options):
        return f"{regression.name}, by pyfixest"
    return f"{model_of(variant.options).name} posterior"


def phrases(variant: Variant, labels: Labels) -> list[str]:
    """Describe the options that shape a variant's overall effect, but not its defaults."""
    options = variant.options
    if regression := regression_of(options):
        unused = regression.set_aside(options)
        options = {key: value for key, value in options.items() if key not in unused}
        own = _of_regression(regression, labels)
    else:
        own = _of_posterior(options, labels)
    return [*own, *_of_either(options, labels)]


def set_aside(variant: Variant) -> str:
    """Say which of a variant's options do not apply, as it is a regression. Or say nothing."""
    regression = regression_of(variant.options)
    if regression is None or not (unused := regression.set_aside(variant.options)):
        return ""
    keys = [f"`{key}` ({advice})" if advice else f"`{key}`" for key, advice in unused.items()]
    verb = "does" if len(keys) == 1 else "do"
    return f"{joined(keys)} {verb} not apply to this regression."


def variant_options(variants: Sequence[Variant]) -> dict[str, str]:
    """Spell the main variant's options, and what each other variant has in their place."""
    main = variants[0].options
    spellings = {}
    for variant in variants:
        own = variant.options
        keys = sorted({*main, *own} - {"outcome", *FULL_FOLDER})
        changes = {
            key: own.get(key) for key in keys if variant.main or own.get(key) != main.get(key)
        }
        spellings[variant.name] = spelt(changes) or "the same options"
    return spellings


def joined(items: Sequence[str]) -> str:
    """Write "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def capitalised(text: str) -> str:
    """Begin a sentence or a cell, and leave the other letters as they are."""
    return text[:1].upper() + text[1:]


def _named(texts: Any, labels: Labels) -> str:
    return joined([_in_words(text, labels) for text in listed(texts)])


def _in_words(text: str, labels: Labels) -> str:
    if text not in labels.given and (change := CHANGE.fullmatch(text)):
        return f"the change in {labels.of(bare(change[1]))}"
    return labels.of(bare(text))


def _of_regression(regression: Regression, labels: Labels) -> Iterator[str]:
    if regression.absorb:
        effects = [crossed_in(text) for text in regression.absorb]
        names = [" by ".join(labels.of(bare(part)) for part in parts) for parts in effects]
        yield f"fixed effects for {joined(names)}"
    if regression.controls:
        yield f"controlling for {_named(list(regression.controls), labels)}"


def _of_posterior(options: Options, labels: Labels) -> Iterator[str]:
    if options.get("covariates"):
        method = f" ({METHODS.get(name, name)})" if (name := options.get("method")) else ""
        lead = "adjusted for" if model_of(options).adjusts_trends else "with the covariates"
        yield f"{lead} {_named(options['covariates'], labels)}{method}"
    if options.get("baseline") == "base_period":
        yield "covariates and weights of each comparison's earlier period"
    if options.get("strata"):
        yield f"within strata of {_named(options['strata'], labels)}"
    if "difference" in options:
        yield "a triple difference, of stratum {} less {}".format(*options["difference"])
    if options.get("trends") == "ratio":
        yield "trends parallel in ratios"
    if options.get("pre_pt"):
        yield "trends parallel before adoption too"
    if kind := options.get("prior", {}).get("kind"):
        yield f"a {kind} prior"
    if options.get("fixed_shares"):
        yield "each group's share held fixed"
    if options.get("population"):
        yield "intervals for the population"


def _of_either(options: Options, labels: Labels) -> Iterator[str]:
    if options.get("control") in CONTROLS:
        yield CONTROLS[options["control"]]
    if periods := options.get("anticipation"):
        yield f"{count(periods, 'period')} of anticipation"
    if options.get("reversals") == "censor":
        yield "units followed until treatment switches off"
    if "weights" in options:
        yield f"weighted by {_named(options['weights'], labels)}"
    if clusters := options.get("cluster", options.get("unit")):
        yield f"clustered by {_named(clusters, labels)}"
    scope = reporting_of(options).scope
    if scope.window or scope.over:
        yield f"over {averaged_over(scope)}"
    for condition in conditions_of(options.get("where")):
        text = condition if isinstance(condition, str) else condition.text
        named = labels.of(text)
        yield f"where {text}" if named == text else f"restricted to {named}"
