"""Telling other random draws from an edit.

Other draws move nearly every interval of a fit, and an edit moves few. So a fit is allowed Monte
Carlo error only if most of its intervals have moved. Any other must come out the same.
"""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from stratadid.reproduction.snapshots import Snapshot

FROM_DRAWS = ("sd", "lower", "upper")
# Far below what counts as rounding, so that no number is beyond that while most are within this.
MOVED = 1e-11  # of the SD or, if there is none, of the interval's width

Row = dict[str, str]


def has_other_draws(found: Snapshot, rebuilt: Snapshot, tables: Iterable[str]) -> bool:
    """Say whether most SDs, or most ends on either side, differ in these tables together."""
    pairs = [
        pair
        for name in tables
        for pair in zip(_rows(found, name), _rows(rebuilt, name), strict=False)
    ]
    moves = list(_moves(pairs))
    return any(2 * sum(row.get(x, False) for row in moves) > len(moves) for x in FROM_DRAWS)


def row_has_other_draws(found: Snapshot, rebuilt: Snapshot, name: str, keys: Sequence[str]) -> bool:
    """Say whether the SD and both ends differ in the rows of a table that begin with ``keys``."""

    def rows(snapshot: Snapshot) -> list[Row]:
        return [row for row in _rows(snapshot, name) if [*row.values()][: len(keys)] == list(keys)]

    moves = list(_moves(zip(rows(found), rows(rebuilt), strict=False)))
    return bool(moves) and all(all(row.values()) for row in moves)


def _moves(pairs: Iterable[tuple[Row, Row]]) -> Iterator[dict[str, bool]]:
    """Say, for each interval that has a width, which of its numbers have moved.

    A blank SD or an infinite end cannot move, and is left out.
    """
    for ours, theirs in pairs:
        numbers = {x: _number(theirs, x) for x in FROM_DRAWS if math.isfinite(_number(theirs, x))}
        width = numbers.get("sd", _number(theirs, "upper") - _number(theirs, "lower"))
        if 0 < width < math.inf:
            yield {x: abs(_number(ours, x) - value) > MOVED * width for x, value in numbers.items()}


def _number(row: Row, column: str) -> float:
    with suppress(KeyError, TypeError, ValueError):
        return float(row[column])
    return math.nan


def _rows(snapshot: Snapshot, name: str) -> list[Row]:
    with suppress(csv.Error):
        return list(csv.DictReader(io.StringIO(snapshot.texts.get(name, ""), newline="")))
    return []
