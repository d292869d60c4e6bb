"""From an expression's tree to its value in every row of the file."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from stratadid.arrays import Floats, Ints
from stratadid.errors import PanelError
from stratadid.labels import as_number, plain
from stratadid.notes import Note
from stratadid.panel.columns.adoption import code_first_treated
from stratadid.panel.columns.answers import arithmetic_notes
from stratadid.panel.columns.codes import survey_codes
from stratadid.panel.columns.periods import Timeline, read_periods
from stratadid.panel.columns.spellings import restore_padding
from stratadid.panel.columns.values import Coded, Column, as_measured, column_of, tidy
from stratadid.panel.expressions import logic
from stratadid.panel.expressions.arithmetic import calculate, numbers_in
from stratadid.panel.expressions.cells import MOST_PERIODS, Calendar, Cells
from stratadid.panel.expressions.comparison import MIRRORED, Comparer
from stratadid.panel.expressions.conditions import spelt_value
from stratadid.panel.expressions.history import History
from stratadid.panel.expressions.logic import Truth
from stratadid.panel.expressions.names import Term
from stratadid.panel.expressions.tree import (
    Comparison,
    Constant,
    Membership,
    Name,
    Node,
    Operation,
    Place,
)
from stratadid.panel.expressions.values import (
    CodeUsed,
    Faults,
    Value,
    gaps,
    joined,
    of_numbers,
    of_truths,
    without_codes,
)
from stratadid.panel.grid import JOINER, code_units
from stratadid.panel.roles import Roles
from stratadid.wording import count, show


class Periods(NamedTuple):
    """The periods of the whole file."""

    timeline: Timeline
    position: Ints  # (rows,) in the timeline; -1 for a row with no period


class Side(NamedTuple):
    """An operand of a comparison."""

    node: Node
    value: Value | None  # None for a constant, which is read as the other side needs


class Evaluator:
    """Evaluates expressions on one table. Each column is read, or worked out, only once."""

    def __init__(self, data: pd.DataFrame, roles: Roles) -> None:
        self.data = data
        self.roles = roles
        self.notes: list[Note] = []  # on how columns and values were read, whatever the rows
        self._named: dict[Hashable, Value] = {}
        self._wholes: dict[Node, Value] = {}

    def evaluate(self, node: Node) -> Value:
        """Return a whole expression's value."""
        if isinstance(node, Name) and node.key not in self.roles.names.definitions:
            return self.named(node.key)
        if node not in self._wholes:
            # In order, so that a long chain of named columns does not nest calls as deeply.
            used = self.roles.names.used_by([node])
            for key in self.roles.names.definitions:
                if key in used:
                    self.named(key)
            self._wholes[node] = self._value(node)
        return self._wholes[node]

    def has_evaluated(self, term: Term) -> bool:
        """Say whether a role has an expression that has been worked out."""
        return term.node in self._wholes

    def condition(self, node: Node) -> Truth:
        """Return where a whole expression holds."""
        return logic.truth_of(node.place, self.evaluate(node), self._calendar)

    def named(self, key: Hashable) -> Value:
        """Return a column of the file, or one that ``columns`` defines."""
        if key not in self._named:
            definition = self.roles.names.definitions.get(key)
            value = self._of_file(key) if definition is None else self._value(definition)
            if definition is not None:
                value = replace(value, column=replace(value.column, name=str(key).strip()))
            self._named[key] = replace(value, role=self.roles.holding_periods.get(key, value.role))
        return self._named[key]

    @cached_property
    def units(self) -> Coded | None:
        """Each row's unit or, in cross-sections, its group."""
        if not self.roles.unit:
            return None
        times = tidy(self.evaluate(self.roles.time.node).column.distinct).codes
        columns = [self.evaluate(term.node).column for term in self.roles.unit]
        return code_units([restore_padding(column, times) for column in columns])

    @cached_property
    def periods(self) -> Periods:
        """The whole file's periods, of which ``where`` may keep only some."""
        time = self.evaluate(self.roles.time.node).column
        if len(time.distinct.labels) > MOST_PERIODS:
            raise PanelError(f"Column {time.name!r} has over {MOST_PERIODS:,} distinct periods.")
        cells = tidy(time.distinct)
        if not len(cells.labels):
            raise PanelError(f"Every row lacks {time.name!r}. Check time=.")
        adoptions = {}
        for key, role in self.roles.holding_periods.items():
            if role == "first_treated":
                first = code_first_treated(self.named(key).column, self._calendar.never_treated)
                adoptions[first.column.name] = first.dates
        day_first = self._calendar.day_first
        timeline, position = read_periods(time, cells.labels.tolist(), adoptions, day_first)
        return Periods(timeline, np.append(position, -1)[cells.codes])

    def period_named(self, period: Constant) -> int:
        """Return the position in the timeline of the one period that a constant names."""
        timeline, position = self.periods
        time = self.evaluate(self.roles.time.node)
        cells = Cells(replace(time, role="time"), self._calendar)
        is_named = np.zeros(cells.size, dtype=np.bool_)
        is_named[cells.find(plain(period.value)).cells] = True
        found = pd.unique(position[cells.spread(is_named) & (position >= 0)])
        if len(found) == 1:
            return int(found[0])
        spelt = spelt_value(period.value)
        first, *_, last = map(show, timeline.labels)
        if len(found):
            problem = f"{spelt} covers {count(len(found), 'period')} of {timeline.name!r}."
            raise period.place.error(f"{problem} Name one, in the form of {first!r}.")
        raise period.place.error(
            f"{timeline.name!r} has no period {spelt}. It runs from {first} to {last}."
        )

    def locate(self, row: int) -> str:
        """Describe a row of the file, as in "county 8001 in 2004"."""
        if self.roles.options.cross_sections:
            return f"row {row + 1}"
        names = JOINER.join(term.name for term in self.roles.unit)
        unit = JOINER.join(self._cell(term, row) for term in self.roles.unit)
        return f"{names} {unit} in {self._cell(self.roles.time, row)}"

    def _cell(self, term: Term, row: int) -> str:
        column = self.evaluate(term.node).column
        cell = plain(column.series.iloc[row])
        return show(column.value_labels.get(cell, cell))

    def _of_file(self, header: Hashable) -> Value:
        column = column_of(self.data, header)
        codes = {} if header in self.roles.identifiers else survey_codes(column)
        return Value(column, {CodeUsed(column.name, code): rows for code, rows in codes.items()})

    @property
    def _calendar(self) -> Calendar:
        """Made anew each time: to keep it would be a cycle, which holds on to every column."""
        options = self.roles.options
        return Calendar(self._timeline, options.day_first, options.never_treated)

    @property
    def _comparer(self) -> Comparer:
        return Comparer(self._calendar, self.notes)

    def _timeline(self) -> Timeline | None:
        """A stray row may spoil the whole file's periods, and `where` may be there to drop it."""
        with suppress(PanelError):
            return self.periods.timeline
        return None

    @cached_property
    def _history(self) -> History:
        assert self.units is not None  # `Roles` has checked
        timeline, position = self.periods
        return History(self.units.codes, position, len(timeline.labels))

    def _value(self, node: Node) -> Value:
        match node:
            case Name():
                return self.named(node.key)
            case Constant():
                return self._in_every_row(node)
            case Membership():
                return self._comparer.among(node, self._value(node.subject))
            case Comparison():
                return self._comparison(node)
        return self._operation(node)

    def _operation(self, node: Operation) -> Value:
        place = node.place
        match node.name, node.operands:
            case "and", operands:
                return reduce(logic.both, map(self._truth, operands)).as_value(place)
            case "or", operands:
                return reduce(logic.either, map(self._truth, operands)).as_value(place)
            case "not", (operand,):
                return logic.negated(self._truth(operand)).as_value(place)
            case "when", (condition, yes, no):
                value = logic.chosen(place, self._truth(condition), *map(self._choice, (yes, no)))
                self.notes += value.column.notes
                return value
            case "missing", (operand,):
                value = self._value(operand)
                missing = gaps(value.column)
                return of_truths(place, missing, np.zeros_like(missing), value.faults)
            case "at", (operand, Constant() as period):
                return self._history.at(place, self._value(operand), self.period_named(period))
            case "lag", (operand, Constant(value=periods)):
                return self._history.lag(place, self._value(operand), int(periods))
            case "count", (operand,):
                return self._count(place, operand)
        numbers, faults = zip(*map(self._numbers, node.operands), strict=True)
        result, own_faults = calculate(place, node.name, numbers)
        inherited = without_codes(joined(*faults), np.isnan(result))  # a blank uses no code
        return of_numbers(place, result, joined(inherited, own_faults))

    def _numbers(self, node: Node) -> tuple[Floats, Faults]:
        if isinstance(node, Constant):
            return np.array([float(node.value)]), {}
        value = self._value(node)
        column = value.column
        timeline = self._timeline() if value.role else None
        if timeline and (timeline.stored or column.value_labels):  # codes that stand for periods
            if timeline.scale is as_number:
                cells = Cells(value, self._calendar)
                return cells.spread_numbers(cells.keys_on(timeline)), value.faults
            if timeline.is_calendar:
                column = column.by_labels()
        column = as_measured(column)
        self.notes += [*column.notes, *arithmetic_notes(column)]
        numbers, faults = numbers_in(node.place, column)
        return numbers, joined(value.faults, faults)

    def _truth(self, node: Node) -> Truth:
        return logic.truth_of(node.place, self._value(node), self._calendar)

    def _choice(self, node: Node) -> Value | None:
        return None if isinstance(node, Constant) and node.value is None else self._value(node)

    def _in_every_row(self, node: Constant) -> Value:
        cell = np.nan if node.value is None else node.value
        one = np.array([cell], dtype=object if isinstance(cell, str) else None)
        series = pd.Series(one.repeat(len(self.data)), dtype=one.dtype, copy=False)
        return Value(Column(node.place.text, series))

    def _count(self, place: Place, operand: Node) -> Value:
        value = self._value(operand)
        if value.column.is_condition:
            text = (
                f"{place.text} counts the periods in which the condition is known, whether true or "
                f"false. For those in which it is true, write count(when({operand.place.text}, 1, "
                "None))."
            )
            self.notes.append(Note("counted_condition", text, warn=True))
        return self._history.count(place, value)

    def _comparison(self, node: Comparison) -> Value:
        """Compare each operand with the next, evaluating each only once."""
        sides = [
            Side(operand, None if isinstance(operand, Constant) else self._value(operand))
            for operand in node.operands
        ]
        links = [
            self._link(node.place, symbol, left, right)
            for symbol, (left, right) in zip(node.symbols, pairwise(sides), strict=True)
        ]
        if len(links) == 1:
            return links[0]
        truths = (logic.truth_of(node.place, link, self._calendar) for link in links)
        return reduce(logic.both, truths).as_value(node.place)

    def _link(self, place: Place, symbol: str, left: Side, right: Side) -> Value:
        if left.value is None and right.value is not None:
            return self._link(place, MIRRORED[symbol], right, left)
        column = left.value or self._value(left.node)
        if right.value is not None:
            return self._comparer.with_column(place, symbol, column, right.value)
        assert isinstance(right.node, Constant)
        if symbol in ("==", "!="):
            membership = Membership(place, left.node, (right.node,), is_negated=symbol == "!=")
            return self._comparer.among(membership, column)
        return self._comparer.with_constant(place, symbol, column, right.node)
