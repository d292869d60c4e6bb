"""Notes: what was done to the data or found in a fit, and what the user can do about it."""

import json
import re
import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from stratadid.errors import QUOTATION


class Option(NamedTuple):
    """An option that a note names, with the value to give it if there is one."""

    name: str
    value: Any = None


Spelling = Callable[[Option], str]
RECOMMENDED = (Option("model", "sandwich"),)


def as_argument(option: Option) -> str:
    """Spell an option for Python, as in ``model="sandwich"``."""
    name, value = option
    if name == "hierarchical":
        return "prior=HierarchicalPrior()"
    text = "" if value is None else repr(value)
    if isinstance(value, str):
        text = json.dumps(value, ensure_ascii=False)
    return f"prior=TrainingPrior(splits={text or '...'})" if name == "splits" else f"{name}={text}"


def as_flag(option: Option) -> str:
    """Spell an option for the command line, as in ``--model sandwich``."""
    name, value = option.name.replace("_", "-"), option.value
    if value is None or isinstance(value, bool):
        return f"--no-{name}" if value is False else f"--{name}"
    return f"--{name} {_for_shell(str(value))}"


def _for_shell(text: str) -> str:
    """Quote a value if a shell would take it apart, in double quotes where those are enough."""
    quoted = shlex.quote(text)
    if quoted == text or re.search(r'["$`\\]|!(?!=)', text):
        return quoted
    return f'"{text}"'


def as_key(option: Option) -> str:
    """Spell an option for a study's config, as in ``model: sandwich``."""
    name, value = option
    if name == "hierarchical":
        return "`prior: {kind: hierarchical}`"
    key = {"splits": "prior.training.splits", "draws": "sampler.draws"}.get(name, name)
    if value is None:
        return f"`{key}`"
    text = json.dumps(value, ensure_ascii=False)
    needs_quotes = isinstance(value, str) and re.search(r"""^[`'"]|: | #""", value)
    return f"`{key}: {value if isinstance(value, str) and not needs_quotes else text}`"


def respelt(message: str, names: Iterable[str], spell: Callable[[str, str], str]) -> str:
    """Respell the Python arguments in an error, such as ``n_strata=2``.

    ``spell`` is given each one's name, and the text of its value, which may be empty. What the
    error quotes of the user's own text stays as it was typed.
    """

    def replacement(match: re.Match[str]) -> str:
        return match[0] if match["name"] is None else spell(match["name"], match["value"])

    quoted = rf"^{QUOTATION}.*|(?<![\w=])'[^'\n]*'"
    value = r"""\[.*?\]|\(.*?\)|"[^"]*"|'[^']*'|-?\w+(?:\.\d+)?|"""
    argument = rf"(?<![\w'\"])(?P<name>{'|'.join(names)})=(?!=)(?P<value>{value})"
    return re.sub(f"{quoted}|{argument}", replacement, message, flags=re.MULTILINE)


@dataclass(frozen=True)
class Note:
    """Something that the user must be told.

    Only ``remedy`` names options, with a ``{}`` for each of ``options``. Only ``finding`` quotes
    the user's labels, so none of those can be taken for an option.
    """

    kind: str
    finding: str
    warn: bool = False
    units: tuple[Any, ...] = ()  # every unit that the note is about, where it drops units
    remedy: str = ""
    options: tuple[Option, ...] = ()
    loses_atts: bool = False  # whether it says why some ATTs are not given
    doubts_the_mean: bool = False  # whether it says that the estimate may not be the mean effect
    text: str = field(init=False, compare=False, repr=False)  # as a Python user reads it

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", self.worded(as_argument))

    def worded(self, spell: Spelling) -> str:
        """Return the finding and its remedy, with the options in the given spelling."""
        return f"{self.finding} {self.remedy.format(*map(spell, self.options))}".rstrip()


def each_once(notes: Iterable[Note]) -> tuple[Note, ...]:
    """Drop the notes whose finding an earlier one has, as when a column has two roles."""
    first: dict[str, Note] = {}
    for note in notes:
        first.setdefault(note.finding, note)
    return tuple(first.values())


def worded(notes: Iterable[Note], spell: Spelling) -> list[Note]:
    """Return notes whose ``text`` is in the given spelling, for a page or a table to show."""
    return [replace(note, finding=note.worded(spell), remedy="", options=()) for note in notes]
