"""The fits that a study's config asks for. Snakemake plans with this, so it imports little."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any

from stratadid.analysis.grid import divisions_to_compare
from stratadid.errors import PanelError
from stratadid.model.catalogue import DEFAULT, model_named, models
from stratadid.study.where import joined_where

Options = dict[str, Any]

OUTCOMES = "outcomes"  # the folder of the fits' folders
# The keys that no variant can change.
WHOLE_STUDY = ("file", "output", "read", "variants", "leave_out", "labels", "paper")
GRID = ("n_strata", "pre_pt")  # each value in a list of these is a fit
# These show only in a full folder: the main variant's, and that of any which sets one itself.
FULL_FOLDER = ("bounds", "backdate", "heterogeneity", "n_cuts")
# Names that serve as paths on every system, once their spaces are hyphens.
PLAIN = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)(?=.{,60}$)[a-z0-9_]+( [a-z0-9_]+)*")


@dataclass(frozen=True)
class Variant:
    """One fit of a study: an outcome, under the study's options and a variant's changes."""

    name: str
    options: Options  # with one outcome, and one value of each of GRID
    main: bool
    full: bool  # whether it gets the whole folder of tables and figures
    in_grid: bool = False  # whether it is a member of one outcome's grid, such as G2_prePT0
    title: str | None = None  # its key under `variants`, which a list of n_strata makes several of

    @property
    def outcome(self) -> str:
        """The outcome's column."""
        return self.options["outcome"]

    @property
    def has_chains(self) -> bool:
        """Whether its draws come from Markov chains: its model's, or a hierarchical prior's."""
        if "regression" in self.options:
            return False
        is_shrunk = self.options.get("prior", {}).get("kind") == "hierarchical"
        return model_named(self.options.get("model", DEFAULT)).chains or is_shrunk

    @property
    def place(self) -> str:
        """Its name in paths."""
        return self.name if self.in_grid else f"{slug(self.outcome)}/{slug(self.name)}"

    @property
    def folder(self) -> str:
        """Where its results go, from the study's folder."""
        return self.place if self.in_grid else f"{OUTCOMES}/{self.place}"


def has_variants(study: Mapping[str, Any]) -> bool:
    """Tell such a study from one that is a grid of G and prePT for one outcome."""
    keys = {"variants", "leave_out", "regression", "heterogeneity"}
    return isinstance(study["outcome"], list) or bool(study.keys() & keys)


def variants_of(study: Mapping[str, Any], seed: int) -> list[Variant]:
    """List a study's fits, in the order of its variants and then of its outcomes."""
    shared = {key: value for key, value in study.items() if key not in WHOLE_STUDY}
    found: dict[str, Variant] = {}
    for position, (title, changes) in enumerate(study.get("variants", {"main": {}}).items()):
        changes = changes or {}
        options = merged({"seed": seed} | shared, changes) | pick(changes, "prior", "regression")
        options["where"] = joined_where(shared.get("where"), changes.get("where", []))
        options = without_nulls(options)
        if "outcome" not in options:
            raise PanelError(f"Variant {title!r} has no outcome.")
        for step, (suffix, choice) in enumerate(_grid(options)):
            main = position == step == 0
            asks_for_full = main or bool(pick(without_nulls(changes), *FULL_FOLDER))
            kept = {key: options[key] for key in options if asks_for_full or key not in FULL_FOLDER}
            full = asks_for_full and "regression" not in options
            for outcome in listed(options["outcome"]):
                own = kept | choice | {"outcome": outcome}
                variant = Variant(title + suffix, own, main, full, title=title)
                if found.setdefault(variant.place, variant) is not variant:
                    raise PanelError(f"Two variants are called {variant.name!r}. Rename one.")
    return list(found.values())


def grid_variants(study: Mapping[str, Any], seed: int) -> list[Variant]:
    """List the members of one outcome's grid: each division into strata, under each pre_pt."""
    model = model_named(study.get("model", DEFAULT))
    counts = listed(study["n_strata"]) if "n_strata" in study else None
    compared = divisions_to_compare(study.get("strata"), counts, study.get("cuts"))
    divisions = {name: without_nulls(asdict(division)) for name, division in compared.items()}
    if "difference" in study:
        divisions.pop("G1", None)  # which has no strata to take the difference of
    pre_pts = listed(study.get("pre_pt", [0] if model.mean_based else [0, 1]))
    own = (*WHOLE_STUDY, *GRID, "cuts", "backdate")  # a grid has one backdating test for all
    shared = {"seed": seed} | {key: value for key, value in study.items() if key not in own}
    if "training" in model.priors:
        shared["shares_split_with"] = list(divisions.values())
    members = {
        f"{name}_prePT{int(pre_pt)}": shared | division | {"pre_pt": int(pre_pt)}
        for name, division in divisions.items()
        for pre_pt in pre_pts
    }
    return [
        Variant(name, options, main=False, full=True, in_grid=True)
        for name, options in members.items()
    ]


def _grid(options: Options) -> Iterator[tuple[str, Options]]:
    """Yield each combination of G and prePT, and the words that tell it from the others."""
    lists = {key: listed(value) for key, value in pick(options, *GRID).items()}
    if "regression" in options:  # which would be the same under each
        lists = {key: [max(values)] for key, values in lists.items()}
    for values in product(*lists.values()):
        choice = dict(zip(lists, map(int, values), strict=True))
        yield "".join(f", {key} {choice[key]}" for key in lists if len(lists[key]) > 1), choice


def without_nulls(options: Options) -> Options:
    """Drop the options that a variant sets to null. Sort the rest, so that no job is rerun."""
    return {
        key: without_nulls(value) if isinstance(value, dict) else value
        for key, value in sorted(options.items())
        if value is not None
    }


def models_to_backdate(model: str) -> list[str]:
    """Name a study's own model, and the posterior that the others are checked against."""
    return sorted({model, *(name for name, other in models().items() if other.mean_based)})


def slug(name: str) -> str:
    """Turn any text into a file name that no other text has, whatever the file system."""
    if PLAIN.fullmatch(name):
        return name.replace(" ", "-")
    words = "-".join(re.findall(r"[a-z0-9_]+", name.lower()))[:40] or "x"
    return f"{words}--{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def spelt(value: Any) -> str:
    """Write options as a config does."""
    if isinstance(value, dict):
        inner = {
            k: f"{{{spelt(v)}}}" if isinstance(v, dict) else spelt(v) for k, v in value.items()
        }
        return ", ".join(f"{key}: {text}" for key, text in inner.items())
    if isinstance(value, list):
        return f"[{', '.join(map(spelt, value))}]"
    return value if isinstance(value, str) else json.dumps(value)


def merged(base: Any, changes: Any) -> Any:
    """Merge mappings, and let any other value replace the last, as Snakemake does."""
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    return base | {key: merged(base.get(key), value) for key, value in changes.items()}


def pick(section: Mapping[str, Any], *keys: str) -> Options:
    """Keep the keys that a step uses, so that editing any other does not rerun it."""
    return {key: section[key] for key in keys if key in section}


def listed(value: Any) -> list[Any]:
    """Return the values of a key that takes one or a list."""
    return value if isinstance(value, list) else [value]
