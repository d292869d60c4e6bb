"""The command line's options, which have the names of the Python arguments."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _together(*options: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def listed(name: str, kind: click.ParamType, metavar: str, help: str, **more: Any) -> Decorator:
    """Declare an option that takes values separated by commas, and may be repeated."""

    def split(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
        parts = [part.strip() for text in given for part in text.split(",")]
        return [kind.convert(part, option, context) for part in parts] or None

    return click.option(
        name, multiple=True, callback=split, metavar=f"{metavar},...", help=help, **more
    )


def _column(name: str, help: str, **more: Any) -> Decorator:
    return click.option(name, metavar="COLUMN", help=help, **more)


panel = _together(
    click.argument("file", type=click.Path(path_type=Path)),
    _column("--outcome", "The outcome.", required=True),
    listed("--unit", click.STRING, "COLUMN", "What identifies a unit.", required=True),
    _column("--time", "The period.", required=True),
    _column("--first-treated", "Each unit's first treated period; empty or 0 for never."),
    _column("--treated", "A 0/1 treatment column, in place of --first-treated."),
    listed("--covariates", click.STRING, "COLUMN", "Baseline covariates."),
    _column("--strata", "What to stratify by: its categories, unless --n-strata or --cuts."),
    listed("--cuts", click.FLOAT, "X", "Thresholds between strata."),
    click.option("--never-treated", metavar="VALUE", help="The --first-treated value for never."),
    click.option("--control", type=click.Choice(["never", "last_cohort"]), help="[default: never]"),
    click.option("--day-first/--no-day-first", default=None, help="Whether 01/02 is 1 February."),
)
n_strata = click.option("--n-strata", type=int, metavar="G", help="Use G quantiles of --strata.")
cluster = _column("--cluster", "Groups of units that are treated together and share shocks.")
model = click.option(
    "--model",
    type=click.Choice(["paper", "robust"]),
    help="robust has t errors and allows --cluster. [default: paper]",
)
prior = _together(
    click.option("--share", type=float, help="The share that trains the prior. [default: 0.15]"),
    click.option("--splits", type=int, help="Pool this many training splits. [default: 1]"),
    listed("--fixed-prior", click.FLOAT, "X", "VARIANCE,A,B of a prior that needs no training."),
)
window = listed("--window", click.INT, "E", "The first and last event time to plot, as -5,10.")
output = _together(
    click.option("--seed", type=int, default=1, show_default=True, help="Of all randomness."),
    click.option(
        "--out",
        type=click.Path(file_okay=False, path_type=Path),
        default="stratadid-results",
        show_default=True,
        help="The folder to write.",
    ),
    click.option("--encoding", help="Of a text file, if it is misread."),
    click.option("--separator", help="Between the columns of a text file."),
    click.option("--decimal", help="The decimal mark of a text file."),
    click.option("--sheet", help="Of a workbook with several: its name or number."),
    click.option("--object-name", help="Of the data frame in an .rda file with several."),
)


def sampler(draws: int) -> Decorator:
    """Declare the length of a run."""
    return _together(
        click.option("--draws", default=draws, show_default=True, help="Kept, from all chains."),
        click.option("--chains", type=int, help="[default: 4]"),
        click.option("--warmup", type=int, help="Sweeps discarded from each chain. [default: 200]"),
    )
