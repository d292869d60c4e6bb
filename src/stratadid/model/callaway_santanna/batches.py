"""Gather small comparisons, so that each step of the estimator is taken once for many of them."""

from collections.abc import Iterable, Iterator, Sequence
from types import EllipsisType

from stratadid.model.callaway_santanna.pairings import Pairing
from stratadid.model.callaway_santanna.sides import Side, stacked

MOST_UNITS = 5_000  # in a comparison that gains from being fitted with others
VALUES_IN_A_BATCH = 300_000
FEW_PERIODS = 2  # comparisons with no more than this are kept apart from those with many


class Batch:
    """Comparisons that are fitted together. A lone one keeps its own sides, with no new axis."""

    def __init__(self, pairings: Sequence[Pairing]) -> None:
        self.pairings = pairings
        self.sides: Sequence[Side] = pairings[0].sides
        if len(pairings) > 1:
            roles = zip(*(pairing.sides for pairing in pairings), strict=True)
            self.sides = [stacked(sides) for sides in roles]

    def __iter__(self) -> Iterator[tuple[int | EllipsisType, Pairing]]:
        """Yield each comparison, after the index that takes it from an array of the batch's."""
        if len(self.pairings) == 1:
            yield ..., self.pairings[0]
        else:
            yield from enumerate(self.pairings)


def in_batches(pairings: Iterable[Pairing]) -> Iterator[Batch]:
    """Put comparisons of about the same size together, so that they need little padding."""
    waiting: dict[tuple[int, bool], list[Pairing]] = {}
    values: dict[tuple[int, bool], int] = {}
    for pairing in pairings:
        units = sum(len(members) for members in pairing.members)
        if units > MOST_UNITS:
            yield Batch([pairing])
            continue
        periods = len(pairing.periods)
        size = units.bit_length(), periods > FEW_PERIODS
        waiting.setdefault(size, []).append(pairing)
        values[size] = values.get(size, 0) + units * (periods + len(pairing.sides[0].x))
        if values[size] > VALUES_IN_A_BATCH:
            del values[size]
            yield Batch(waiting.pop(size))
    yield from map(Batch, waiting.values())


def one_by_one(pairings: Iterable[Pairing]) -> Iterator[Batch]:
    """Give each comparison a batch of its own."""
    return (Batch([pairing]) for pairing in pairings)
