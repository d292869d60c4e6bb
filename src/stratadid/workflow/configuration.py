"""Checking the config, with messages that name the key."""

from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

from stratadid.errors import PanelError, suggestion
from stratadid.model.catalogue import DEFAULT, models
from stratadid.options import COLUMN_OPTIONS, MODEL_OPTIONS, READ_OPTIONS
from stratadid.workflow import CHECKOUT, HOME

SHARED_WITH_A_STUDY = ("format_version", "seed", "study")


def full_schema() -> dict[str, Any]:
    """Return the config's schema, with a study's keys for the options that the library declares."""
    schema = yaml.safe_load((HOME / "config.schema.yaml").read_bytes())
    study = schema["properties"]["study"]["properties"]
    study |= {name: item.type for name, item in (COLUMN_OPTIONS | MODEL_OPTIONS).items()}
    read = {name: item.type for name, item in READ_OPTIONS.items()}
    study["read"] = schema["$defs"]["section"] | {"properties": read}
    study["model"] = {"enum": list(models())}
    return schema


def resolved(given: dict[str, Any]) -> dict[str, Any]:
    """Return the config with its defaults, or refuse any setting that would have no effect.

    Snakemake does not read config.yaml for a module that is given a config.
    """
    schema, config = full_schema(), merged(_defaults(), deepcopy(given))
    _normalise(config, schema, "")
    if error := best_match(Draft202012Validator(schema).iter_errors(config)):
        raise PanelError(f"Config key {'.'.join(map(str, error.absolute_path))}: {error.message}.")
    if "study" in config:
        _check_study(config)
    else:
        calibration = config["calibration"]
        for name in set(calibration["scenarios"]) - calibration["designs"].keys():
            raise PanelError(
                f"calibration.designs has no {name!r}.{suggestion(name, calibration['designs'])}"
            )
    return config


def merged(base: Any, changes: Any) -> Any:
    """Merge mappings, and let any other value replace the last, as Snakemake does."""
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    return base | {key: merged(base.get(key), value) for key, value in changes.items()}


def pick(section: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    """Keep the keys that a rule uses, so that editing any other does not rerun it."""
    return {key: section[key] for key in keys if key in section}


def listed(value: Any) -> list[Any]:
    """Return the values of a key that takes one or a list."""
    return value if isinstance(value, list) else [value]


def model_settings(section: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """Pick what specifies a fit. Only the chosen kind of prior does, and not the others."""
    prior = section.get("prior", {})
    kind = prior.get("kind", models()[section.get("model", DEFAULT)].priors[0])
    chosen = {"kind": kind, kind: prior.get(kind, {})}
    return pick(section, "model", "sampler", *MODEL_OPTIONS) | {"seed": seed, "prior": chosen}


def check_apart(output: Path, results: Path) -> None:
    """Keep a study out of the folder of the paper's replication."""
    ours, papers = output.resolve(), results.resolve()
    if ours.is_relative_to(papers) or papers.is_relative_to(ours):
        raise PanelError(f"study.output must be a folder apart from {results}.")


def _defaults() -> dict[str, Any]:
    if CHECKOUT:
        return yaml.safe_load((CHECKOUT / "config.yaml").read_bytes())
    return {"format_version": 1, "seed": 1}


def _normalise(section: dict[str, Any], schema: dict[str, Any], path: str) -> None:
    """Name unknown keys, and undo the ways in which `--config` and `--configfile` differ.

    Nested values from the first arrive as strings. Both change the order of keys, which Snakemake
    would take for a change in a job's parameters.
    """
    known = schema.get("properties", {})
    for key in sorted(section, key=str):
        value = section[key] = section.pop(key)
        rule = known.get(key, schema.get("additionalProperties"))
        if not rule:
            raise PanelError(f"Unknown config key {path}{key}.{suggestion(key, known)}")
        if isinstance(value, dict):
            _normalise(value, rule, f"{path}{key}.")
        else:
            section[key] = _parsed(value, rule)


def _parsed(value: Any, schema: dict[str, Any]) -> Any:
    if isinstance(value, list):
        return [_parsed(item, schema.get("items", {})) for item in value]
    if not isinstance(value, str) or "string" in schema.get("type", "string"):
        return value
    for parse in (int, float):
        try:
            return parse(value)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(value.lower(), value)


def _check_study(config: dict[str, Any]) -> None:
    study, defaults = config["study"], _defaults()
    for key in config.keys() - set(SHARED_WITH_A_STUDY):
        if config[key] != defaults.get(key):
            raise PanelError(
                f"Config key {key} belongs to the paper's replication, and has no effect on a "
                "study. Put a study's settings under `study`."
            )
    model, prior = models()[study.get("model", DEFAULT)], study.get("prior", {})
    kind = prior.get("kind", model.priors[0])
    try:
        model.check(study | {"pre_pt": any(study.get("pre_pt", ()))})
        model.check_prior(kind)
    except PanelError as error:
        raise PanelError(f"In the config's study: {error}") from None
    for unused in prior.keys() - {"kind", kind}:
        raise PanelError(f"study.prior.{unused} needs `kind: {unused}` beside it.")
