"""The command line's options, which have the names of the Python arguments."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from stratadid.model.catalogue import DEFAULT, models
from stratadid.options import COLUMN_OPTIONS, READ_OPTIONS, Declared, Schema

ASSIGNMENTS = 400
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


def declared(options: Mapping[str, Declared]) -> Decorator:
    """Make a flag of each option."""
    return _together(*(_flag(name, *item) for name, item in options.items()))


def _flag(name: str, schema: Schema, help: str, required: bool) -> Decorator:
    flag, kind = "--" + name.replace("_", "-"), str(schema.get("type"))
    if "items" in schema:
        each = click.INT if schema["items"].get("type") == "integer" else click.STRING
        return listed(flag, each, schema["items"]["title"], help, required=required)
    if kind == "boolean":
        return click.option(f"{flag}/--no-{flag[2:]}", default=None, help=help)
    scalar = {"integer": int, "number": float}.get(kind, str)
    return click.option(
        flag,
        type=click.Choice(schema["enum"]) if "enum" in schema else scalar,
        metavar=schema.get("title"),
        required=required,
        help=help,
    )


panel = _together(
    click.argument("file", type=click.Path(path_type=Path)),
    declared(COLUMN_OPTIONS),
    listed("--cuts", click.FLOAT, "X", "Thresholds between strata."),
)
n_strata = click.option("--n-strata", type=int, metavar="G", help="Use G quantiles of --strata.")
model = click.option(
    "--model",
    type=click.Choice(list(models())),
    help="; ".join(f"{name} {model.purpose}" for name, model in models().items())
    + f". [default: {DEFAULT}]",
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
    declared(READ_OPTIONS),
)


def sampler(draws: int) -> Decorator:
    """Declare the length of a run."""
    return _together(
        click.option("--draws", default=draws, show_default=True, help="Kept, from all chains."),
        click.option("--chains", type=int, help="[default: 4]"),
        click.option("--warmup", type=int, help="Sweeps discarded from each chain. [default: 200]"),
    )
