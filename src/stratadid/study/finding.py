"""What the study's report needs to know of one fit."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from stratadid.files import PathLike, write_text

Row = dict[str, Any]
Rows = list[Row]

# What an effect is measured in. Effects on two scales are never compared.
LEVELS = "levels"
PERCENT = "percent"
LOG_POINTS = "log points"


@dataclass(frozen=True)
class TwfeWeights:
    """What plain two-way fixed effects make of our ATT array. See `regression/weights.py`."""

    cells: Rows
    periods: list[str]  # in order
    coefficient: float  # in the outcome's units
    departures: list[str]  # why the weighted sum of the array need not be that
    our_lost_share: float


@dataclass(frozen=True)
class SearchFinding:
    """What a search for who responds found. `report/heterogeneity.py` describes the fields."""

    rows: Rows
    cuts: Rows
    threshold: float
    left_out: list[str]
    over: str


@dataclass(frozen=True)
class Finding:
    """A fit in brief, or the reason why there is none. Rows that pool the strata come last.

    It has the columns' own names, so that no fit depends on the study's labels.
    """

    overall: Rows = field(default_factory=list)
    event: Rows = field(default_factory=list)  # those to plot, strata pooled, with their band
    warnings: list[str] = field(default_factory=list)
    reason: str = ""
    backdated: bool = False  # whether its folder has the backdating test
    loss: str = ""  # how much of the treated it leaves out, and the remedy
    kept: list[str] = field(default_factory=list)  # by each condition of `where`, in words
    scale: str = LEVELS
    strata: list[str] = field(default_factory=list)  # which units each holds
    remarks: list[str] = field(default_factory=list)  # that no page of its own shows
    twfe_weights: TwfeWeights | None = None
    search: SearchFinding | None = None
    format_version: int = 1

    @property
    def pooled(self) -> Row:
        """The overall effect in all strata together."""
        return self.overall[-1]

    def save(self, path: PathLike) -> None:
        """Write it as JSON."""
        write_text(path, json.dumps(asdict(self)) + "\n")

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read what `save` wrote."""
        fields = json.loads(Path(path).read_bytes())
        if weights := fields.get("twfe_weights"):
            fields["twfe_weights"] = TwfeWeights(**weights)
        if search := fields.get("search"):
            fields["search"] = SearchFinding(**search)
        return cls(**fields)
