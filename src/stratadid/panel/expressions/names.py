"""Which column each name means. This needs only a table's headers, so it comes before any work."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from stratadid.errors import PanelError, suggestion
from stratadid.labels import plain
from stratadid.panel.expressions.conditions import Between, Condition, OneOf
from stratadid.panel.expressions.parser import AS_CATEGORIES, AS_CHANGE, parse
from stratadid.panel.expressions.tree import (
    Comparison,
    Constant,
    Membership,
    Name,
    Node,
    Operation,
    Place,
    names_in,
)
from stratadid.wording import listing, show

# The functions that may enclose the whole of a role's column.
OUTERMOST = {
    "covariates": (*AS_CATEGORIES, AS_CHANGE),
    "strata": AS_CATEGORIES,
    "by": AS_CATEGORIES,
    "cluster": AS_CATEGORIES,
    "absorb": AS_CATEGORIES,
    "controls": AS_CATEGORIES,
}
_ENCLOSED = re.compile(r"(?P<function>[\w.]+)\((?P<inner>.+)\)|i\.(?P<factor>.+)")
_ONE_WORD = re.compile(r"[\w.]+")
_NUMBERED = re.compile(r"(\D*)\d+")
_CONSTANT_MEANT = {"true": "True", "false": "False"}
_CONSTANT_MEANT |= dict.fromkeys(("na", "nan", "null", "none"), "None")


@dataclass(frozen=True)
class Term:
    """A column or an expression, in a role such as the outcome."""

    role: str
    name: str  # for tables and messages
    node: Node  # without any C() or change() around it
    as_categories: bool = False  # whether it was given as C(x)
    is_change: bool = False  # whether it was given as change(x)


class Names:
    """A table's headers, and the expressions that ``columns`` names."""

    def __init__(self, headers: Iterable[Hashable], columns: Sequence[tuple[str, str]]) -> None:
        self.headers = list(headers)
        self._known = [*self.headers, *(name for name, _ in columns)]
        for name, _ in columns:
            if name.strip() in (str(header).strip() for header in self.headers):
                raise PanelError(
                    f"columns= defines {name!r}, but the data have a column of that name. Give "
                    "the new one another name."
                )
        trees = {
            name: self._tree(Place.all_of(f"{name!r} of columns=", text)) for name, text in columns
        }
        # Each comes after those that it uses.
        self.definitions: dict[Hashable, Node] = {name: trees[name] for name in _in_order(trees)}

    def term(self, text: object, role: str) -> Term:
        """Read what a role was given. A column whose name is the whole text wins."""
        if not isinstance(text, str | int):
            raise PanelError(f"{role}= must name a column, not be a {type(text).__name__}.")
        place = Place.all_of(f"{role}=", str(text))
        outermost = OUTERMOST.get(role, ())
        if (key := self._find(text, place)) is not None:
            node: Node = Name(place, key)
        elif enclosed := self._enclosed_column(place, outermost):
            node = enclosed
        elif _ONE_WORD.fullmatch(place.text):
            raise self._no_column(text, role)
        else:
            node = self._tree(place, outermost)
        function = None
        if isinstance(node, Operation) and node.name in outermost:
            function = node.name
            (node,) = node.operands
        if not names_in(node):
            raise place.error("This names no column.")
        name = str(node.key).strip() if isinstance(node, Name) else node.place.text
        if function is None and not isinstance(node, Name):
            name = place.text
        return Term(role, name, node, function in AS_CATEGORIES, function == AS_CHANGE)

    def condition(self, condition: Condition) -> Term:
        """Read one condition of ``where``."""
        if isinstance(condition, str):
            return self.term(condition, "where")
        subject = self.term(condition.column, "where").node
        place = Place.all_of("where=", condition.text)
        return Term("where", condition.text, _tree_of_mapping(condition, subject, place))

    def has(self, text: str) -> bool:
        """Say whether a whole text is a column's name."""
        return _loosely(text) in self._by_loose_name

    def used_by(self, nodes: Iterable[Node]) -> set[Hashable]:
        """Return the keys of all the columns behind some expressions, named ones included."""
        used = {name.key for node in nodes for name in names_in(node)}
        for key, node in reversed(self.definitions.items()):
            if key in used:
                used |= {name.key for name in names_in(node)}
        return used

    def _tree(self, place: Place, outermost: tuple[str, ...] = ()) -> Node:
        if (key := self._find(place.whole, place)) is not None:
            return Name(place, key)
        try:
            return parse(place, self._resolve, outermost)
        except PanelError as error:
            odd = [name for name in map(str, self._known) if not _ONE_WORD.fullmatch(name)]
            if len(place.whole) < 100 and (hint := suggestion(place.whole, odd, cutoff=0.85)):
                raise PanelError(f"{error}\nNor is it the name of a column.{hint}") from None
            raise

    def _enclosed_column(self, place: Place, outermost: tuple[str, ...]) -> Operation | None:
        """Read C(x), i.x or change(x), in which an odd name needs no backticks."""
        if match := _ENCLOSED.fullmatch(place.text):
            function = match["function"] or AS_CATEGORIES[0]
            if function in outermost:
                key = self._find(match["inner"] or match["factor"], place)
                return None if key is None else Operation(place, function, (Name(place, key),))
        return None

    @cached_property
    def _by_loose_name(self) -> dict[str, list[Hashable]]:
        found: dict[str, list[Hashable]] = {}
        for key in self._known:
            found.setdefault(_loosely(key), []).append(key)
        return found

    def _find(self, name: Hashable, place: Place) -> Hashable | None:
        """Find the column called ``name``, or else the one that differs in spaces and case."""
        if self._known.count(name) == 1:
            return name
        matches = self._by_loose_name.get(_loosely(name), [])
        if len(matches) > 1:
            raise PanelError(
                f"{name!r}, in {place.origin}, matches {len(matches)} columns: "
                f"{_quoted(matches)}. Rename or remove all but one."
            )
        return matches[0] if matches else None

    def _resolve(self, name: str, place: Place) -> Hashable:
        if (key := self._find(name, place)) is not None:
            return key
        if constant := _CONSTANT_MEANT.get(name.casefold()):
            raise place.error(f"There is no column {show(name)!r}. Did you mean {constant}?")
        hint = suggestion(name, self._known)
        hint = hint or f" If it is text, put it in quotes. The columns are {_quoted(self._known)}."
        raise place.error(f"There is no column {show(name)!r}.{hint}")

    def _no_column(self, name: str | int, role: str) -> PanelError:
        hint = suggestion(show(name), self._known) or f" The columns are {_quoted(self._known)}."
        if role in ("outcome", "time"):
            hint += _wide_hint(self.headers)
        shown = show(name) if isinstance(name, str) else name
        return PanelError(f"There is no column {shown!r}, given as {role}=.{hint}")


def _in_order(trees: dict[str, Node]) -> list[str]:
    uses = {
        name: [str(used.key) for used in names_in(tree) if used.key in trees]
        for name, tree in trees.items()
    }
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        first, *others = reversed(error.args[1])
        circle = ", which uses ".join(map(repr, others))
        use = next(used for used in names_in(trees[first]) if used.key == others[0])
        raise use.place.error(f"This goes round in a circle: {first!r} uses {circle}.") from None


def _tree_of_mapping(condition: OneOf | Between, subject: Node, place: Place) -> Node:
    if isinstance(condition, OneOf):
        choices = tuple(Constant(place, value) for value in condition.values)
        return Membership(place, subject, choices, must_occur=True)
    operands = [subject]
    if condition.min is not None:
        operands.insert(0, Constant(place, condition.min))
    if condition.max is not None:
        operands.append(Constant(place, condition.max))
    return Comparison(place, ("<=",) * (len(operands) - 1), tuple(operands))


def _wide_hint(headers: Sequence[Hashable]) -> str:
    """Point out columns such as y2003, y2004 and y2005."""
    numbered: dict[str, list[Hashable]] = {}
    for header in headers:
        if match := _NUMBERED.fullmatch(str(header)):
            numbered.setdefault(match[1], []).append(header)
    longest = max(numbered.values(), key=len, default=[])
    text = (
        f" If the table is wide, with a column for each period ({_quoted(longest[:3])}), reshape "
        "it to long, with a row for each unit and period, as pandas.melt does."
    )
    return text if len(longest) > 1 else ""


def _loosely(header: object) -> str:
    return plain(str(header)).casefold()


def _quoted(headers: Sequence[Hashable]) -> str:
    return listing([repr(show(header)) for header in headers], most=12)
