"""What each column of the user's data means."""

from dataclasses import dataclass

from stratadid.panel.container import Label


@dataclass(frozen=True)
class Columns:
    """The roles of a long-format frame's columns, and how to read them."""

    outcome: str
    unit: tuple[str, ...]  # several columns identify a unit together
    time: str
    first_treated: str | None = None
    treated: str | None = None  # a 0/1 column, in place of first_treated
    covariates: tuple[str, ...] = ()
    strata: str | None = None
    cluster: str | None = None
    never_treated: Label | None = None  # the value of first_treated that means "never"
    control: str = "never"  # or "last_cohort"
    day_first: bool | None = None  # how to read 01/02/2004, where the column does not show it
