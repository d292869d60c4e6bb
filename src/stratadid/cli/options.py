"""The command line's flags, made from the options' declarations."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import click

from stratadid.analysis.definition import OPTIONS
from stratadid.analysis.heterogeneity.options import MODEL, Variables
from stratadid.options import COLUMN, CONDITIONS, DEFINITIONS, READ_OPTIONS, Declared, declarations

ASSIGNMENTS = 400
Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
SCALARS: dict[str, click.ParamType] = {"integer": click.INT, "number": click.FLOAT}
# Quoted text, or one character. An apostrophe within a word, as in men's, opens no quote.
_PIECE = re.compile(r"""`[^`]*`|(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")|.""", re.DOTALL)
_NESTING = dict.fromkeys("([{", 1) | dict.fromkeys(")]}", -1)
_DEFINITION = re.compile(r"(?P<name>`[^`]+`\s*|[^=<>!]+)=(?P<expression>[^=].*)", re.DOTALL)


class _Run(click.ParamType):
    """A first and a last whole number, as in -6:-2. One number alone is both."""

    name = "run"

    def convert(self, value: Any, param: Any, ctx: Any) -> list[int]:
        first, colon, last = value.partition(":")
        return [click.INT.convert(end, param, ctx) for end in (first, last if colon else first)]


def together(*options: Decorator) -> Decorator:
    """Join flags into one decorator, which lists them in this order."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def flags(*names: str, **defaults: Any) -> Decorator:
    """Make the flags of some options of an `Analysis`, with other ``defaults`` for any of them."""
    chosen = {name: OPTIONS[name] for name in names}
    return _flags(chosen, defaults)


def flags_of(*parts: type, but: Iterable[str] = (), **defaults: Any) -> Decorator:
    """Make the flags of whole parts of an `Analysis`."""
    return flags(*(k for part in parts for k in declarations(part) if k not in but), **defaults)


def listed(name: str, kind: click.ParamType, metavar: str, help: str, **more: Any) -> Decorator:
    """Make a flag that takes values separated by commas, and may be repeated."""

    def parted(text: str) -> list[str]:
        return _expressions_in(text) if metavar == COLUMN["title"] else text.split(",")

    def split(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
        parts = [part.strip() for text in given for part in parted(text)]
        return [kind.convert(part, option, context) for part in parts] or None

    return click.option(
        name, multiple=True, callback=split, metavar=f"{metavar},...", help=help, **more
    )


def given_only(values: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the flags that were left out."""
    return {name: value for name, value in values.items() if value is not None}


def _expressions_in(text: str) -> list[str]:
    """Part a list at the commas that are outside brackets, quotes and backticks."""
    parts = [""]
    depth = 0
    for piece in _PIECE.findall(text):
        if piece == "," and depth <= 0:
            parts.append("")
        else:
            depth += _NESTING.get(piece, 0)
            parts[-1] += piece
    return parts


def _conditions(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    return given[0] if len(given) == 1 else list(given) or None


def _definitions(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Any:
    definitions: dict[str, str] = {}
    for part in (part for text in given for part in _expressions_in(text)):
        if not (match := _DEFINITION.fullmatch(part.strip())):
            raise click.BadParameter(f"write {part.strip()!r} as NAME=EXPRESSION.")
        name = match["name"].strip().strip("`")
        if name in definitions:
            raise click.BadParameter(f"{name!r} is defined twice.")
        definitions[name] = match["expression"].strip()
    return definitions or None


def _flags(options: Mapping[str, Declared], defaults: Mapping[str, Any]) -> Decorator:
    return together(*(_flag(name, item, defaults.get(name)) for name, item in options.items()))


def _flag(name: str, declared: Declared, default: Any) -> Decorator:
    """A flag that is left out is None, unless the command has a ``default`` of its own."""
    flag = "--" + name.replace("_", "-")
    schema = declared.type
    help = (declared if default is None else declared._replace(default=default)).help_with_default
    if schema == CONDITIONS:
        help += " May be repeated."
        return click.option(
            flag, multiple=True, callback=_conditions, metavar=schema["title"], help=help
        )
    if schema == DEFINITIONS:
        metavar = f"{schema['title']},..."
        return click.option(flag, multiple=True, callback=_definitions, metavar=metavar, help=help)
    if "items" in schema:
        each = SCALARS.get(str(schema["items"].get("type")), click.STRING)
        if "items" in schema["items"]:
            each = _Run()
        return listed(flag, each, schema["items"]["title"], help, required=declared.required)
    if schema.get("type") == "boolean":
        return click.option(f"{flag}/--no-{flag[2:]}", default=None, help=help)
    kind = SCALARS.get(str(schema.get("type")), click.STRING)
    if "enum" in schema:
        kind = click.Choice(schema["enum"])
    more = {} if default is None else {"default": default}
    return click.option(
        flag, type=kind, metavar=schema.get("title"), required=declared.required, help=help, **more
    )


file = click.argument("file", type=click.Path(path_type=Path))
reading = _flags(READ_OPTIONS, {})
search = together(
    _flags(declarations(Variables), {}),
    click.option("--model", type=click.Choice([MODEL]), help="The only one that a search takes."),
)
hierarchical = click.option(
    "--hierarchical", is_flag=True, help="Borrow strength across cohorts and strata."
)
papers_prior = together(
    click.option("--share", type=float, help="The share that trains the prior. [default: 0.15]"),
    click.option("--splits", type=int, help="Pool this many training splits. [default: 1]"),
    listed("--fixed-prior", click.FLOAT, "X", "VARIANCE,A,B of a prior that needs no training."),
)
out = click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="stratadid-results",
    show_default=True,
    help="The folder to write.",
)
