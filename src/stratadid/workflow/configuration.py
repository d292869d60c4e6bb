"""From what Snakemake hands over to a config that has been checked, or a refusal with its line."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from copy import deepcopy
from itertools import dropwhile, takewhile
from typing import Any, NamedTuple

import yaml

from stratadid.analysis.definition import columns_of
from stratadid.analysis.reporting import Reporting
from stratadid.errors import PanelError, suggestion
from stratadid.model.sampling import Sampling
from stratadid.options import READ_OPTIONS, declarations
from stratadid.panel.options import Division
from stratadid.study.keys import KEYS, analysis_of, regression_of, variables_of
from stratadid.study.labelled import idle_labels
from stratadid.study.plan import model_of
from stratadid.study.variants import (
    WHOLE_STUDY,
    Variant,
    grid_variants,
    has_variants,
    pick,
    variants_of,
    without_nulls,
)
from stratadid.workflow import CHECKOUT, HOME
from stratadid.workflow.config_text import (
    as_typed,
    check_no_repeats,
    overridden,
    read_file,
    read_text,
)
from stratadid.workflow.config_values import check_against, meant
from stratadid.workflow.origins import Origins

SHARED_WITH_A_STUDY = ("format_version", "seed", "study")


class Config(NamedTuple):
    """A config with its defaults, in plain Python, and where each key came from."""

    values: dict[str, Any]
    origins: Origins


def full_schema() -> dict[str, Any]:
    """Return the config's schema, with a study's keys for the options that the library declares."""
    schema = yaml.safe_load((HOME / "config.schema.yaml").read_bytes())
    section = schema["$defs"]["section"]
    study = schema["properties"]["study"]["properties"]
    for name, item in KEYS.items():
        study.setdefault(name, item.type)
    read = {name: item.type for name, item in READ_OPTIONS.items()}
    study["read"] = section | {"properties": read}
    own = {key: rule for key, rule in study.items() if key not in WHOLE_STUDY}
    own |= pick(schema["properties"], "seed")
    study["variants"]["additionalProperties"] = section | {"properties": own}
    return schema


def checked(given: dict[str, Any], files: Iterable[Any] = ()) -> Config:
    """Check a config, of which Snakemake may have read part from ``files``."""
    schema = full_schema()
    defaults = _defaults()
    _check_command_line(given)
    origins = Origins()
    config = meant(overridden(defaults, as_typed(given, files)), schema, origins)
    if isinstance(config.get("study"), dict):
        config["study"] = _without_empty_keys(config["study"])
    check_against(schema, _without_variants_nulls(config), origins)
    if "study" in config:
        _check_no_key_is_idle(config, meant(defaults, schema, Origins()), origins)
        _check_study(config, origins)
    else:
        _check_scenarios(config["calibration"], origins)
    return Config(config, origins)


def resolved(given: dict[str, Any]) -> dict[str, Any]:
    """Return a config with its defaults, or refuse any setting that would have no effect."""
    return checked(given).values


def _defaults() -> dict[str, Any]:
    """A module that is given a config reads no file, so the clone's are added here too."""
    return read_file(CHECKOUT / "config.yaml") if CHECKOUT else {"format_version": 1, "seed": 1}


def _check_command_line(config: dict[str, Any]) -> None:
    """Refuse a key that a value of `--config` has twice. Snakemake has kept only the last."""
    _, *after = [*dropwhile(lambda word: word not in ("--config", "-C"), sys.argv)] or [""]
    for entry in takewhile(lambda word: not word.startswith("-"), after):
        key, _, text = entry.partition("=")
        value = None
        with suppress(PanelError):  # Snakemake has taken it as text
            value = read_text(text, f"--config {key}")
        if key in config:
            check_no_repeats(value)


def _without_empty_keys(study: dict[str, Any]) -> dict[str, Any]:
    """An option with no value is left out. In `where` and `variants`, null has other meanings."""
    kept = {key: value for key, value in study.items() if value is not None}
    for key in ("prior", "read", "sampler"):
        if isinstance(kept.get(key), dict):
            kept[key] = without_nulls(kept[key])
    return kept


def _without_variants_nulls(config: dict[str, Any]) -> dict[str, Any]:
    """Return the config as the schema sees it, without the options that variants take away."""
    config = deepcopy(config)
    study = config.get("study")
    if isinstance(study, dict) and isinstance(study.get("variants"), dict):
        variants = {name: {} if x is None else x for name, x in study["variants"].items()}
        study["variants"] = without_nulls(variants)
    return config


def _check_scenarios(calibration: dict[str, Any], origins: Origins) -> None:
    designs = calibration["designs"]
    for name in calibration["scenarios"]:
        if name not in designs:
            problem = f"calibration.designs has no {name!r}.{suggestion(name, designs)}"
            raise origins.error(("calibration", "scenarios"), problem)


def _check_no_key_is_idle(
    config: dict[str, Any], defaults: dict[str, Any], origins: Origins
) -> None:
    for key in config:
        if key not in SHARED_WITH_A_STUDY and config[key] != defaults.get(key):
            raise origins.error(
                (key,),
                f"`{key}` belongs to the paper's replication, and has no effect on a study. Put a "
                "study's settings under `study`.",
            )


def _check_study(config: dict[str, Any], origins: Origins) -> None:
    study = config["study"]
    if not has_variants(study):
        with origins.blaming():
            _check_grid(study, config["seed"])
        _check_labels(study, grid_variants(study, config["seed"]), origins)
        return
    with origins.blaming():
        variants = variants_of(study, config["seed"])
    for variant in variants:
        with origins.blaming(variant.title):
            _check_options(variant.options)
    if all(_has_clash(variant.options) for variant in variants):
        with origins.blaming(variants[0].title):
            _check_no_clash(variants[0].options)
    _check_labels(study, variants, origins)
    main = variants[0].options
    clustered = "cluster" in main or (main.get("cross_sections") and "unit" in main)
    if study.get("leave_out") == "cluster" and not clustered:
        raise origins.error(
            ("study", "leave_out"),
            "`leave_out: cluster` needs a `cluster` in the main variant. To leave out each treated "
            "unit, make its column the cluster.",
        )


def _check_labels(study: dict[str, Any], variants: list[Variant], origins: Origins) -> None:
    for name, problem in idle_labels(study.get("labels", {}), variants).items():
        raise origins.error(("study", "labels", name), problem)


def _check_grid(study: dict[str, Any], seed: int) -> None:
    members = grid_variants(study, seed)
    if not members:
        raise PanelError("`difference` needs two strata.")
    for member in members:
        _check_options(member.options)
        _check_no_clash(member.options)
        analysis_of(member.options)  # all members have one model, so none would be fitted


def _check_options(options: dict[str, Any]) -> None:
    """Refuse the slips that stop a whole study, though they are in only one of its variants."""
    if "time" not in options:
        raise PanelError("Say which column holds the time, with `time`.")
    if "unit" not in options and not options.get("cross_sections"):
        raise PanelError(
            "Say which column holds the unit, with `unit`. If each period has different people, "
            "add `cross_sections: true`."
        )
    Reporting(**pick(options, *declarations(Reporting)))
    regression_of(options)
    variables_of(options)
    prior = options.get("prior", {})
    kind = prior.get("kind", model_of(options).priors[0])
    for unused in prior.keys() - {"kind", kind}:
        raise PanelError(f"prior.{unused} needs `kind: {unused}` beside it.")


def _check_no_clash(options: dict[str, Any]) -> None:
    """Refuse options that no model takes together. Beside other variants, the report says so."""
    columns_of(options)
    Division(**pick(options, *declarations(Division)))
    Sampling(**options.get("sampler", {}))
    if "difference" in options and "strata" not in options:
        raise PanelError("`difference` needs two strata.")


def _has_clash(options: dict[str, Any]) -> bool:
    try:
        _check_no_clash(options)
    except PanelError:
        return True
    return False
