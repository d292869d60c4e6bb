"""A verdict on each number, given the rebuilt results and any rebuilds with other draws."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np
from scipy import special

from stratadid.reproduction.passages import IN_FULL, Number, Passage, aligned, passages_of
from stratadid.reproduction.snapshots import Snapshot

IDENTICAL = "identical"
WITHIN_ERROR = "within Monte Carlo error"
DIFFERENT = "different"
NOT_COMPARED = "not compared"

ROUNDING = 1e-8  # of a fraction in a CSV file, or of its row's SD
ROUNDED_ZERO = 1e-13  # of the largest in its column
FALSE_ALARM = 1e-6  # the chance that one true number, if it is normal, lies beyond its tolerance
MOST_ERRORS = 10  # in a tolerance, however few rebuilds have the number
LONGEST_QUOTE = 200


class Verdict(NamedTuple):
    """A row of the report. It is of a number, or of some wording or a file that differs."""

    file: str
    place: str
    found: str
    rebuilt: str
    verdict: str
    tolerance: float = math.nan


class _Pair(NamedTuple):
    """A number of the author's, and the same one in each rebuild that has it."""

    file: str
    found: Number
    rebuilt: Sequence[Number]
    rounding: float


def judge(found: Snapshot, rebuilt: Snapshot, redrawn: Sequence[Snapshot] = ()) -> list[Verdict]:
    """Compare the author's files. With nothing ``redrawn``, there is no Monte Carlo error."""
    versions = [rebuilt, *redrawn]
    verdicts = list(_files(found, versions))
    pairs: list[_Pair] = []
    for name, text in found.texts.items():
        others = [version.texts[name] for version in versions if name in version.texts]
        if others:
            file = _File(name, text, others)
            verdicts += file.wording()
            pairs += file.pairs()
    numbers = [_of_number(pair) for pair in pairs]
    moved = [
        (pair.found.value, pair.rebuilt[0].value)
        for pair, verdict in zip(pairs, numbers, strict=True)
        if pair.found.column and verdict.verdict == WITHIN_ERROR
    ]
    for pair, verdict in zip(pairs, numbers, strict=True):
        if verdict.verdict == DIFFERENT and _rounds_the_other_way(pair, moved):
            verdict = verdict._replace(verdict=WITHIN_ERROR, tolerance=pair.found.last_digit)
        verdicts.append(verdict)
    return [*verdicts, *_figures(found, rebuilt)]


class _File:
    """The author's text of one file, and that of each rebuild."""

    def __init__(self, name: str, text: str, others: Sequence[str]) -> None:
        self.name = name
        in_any_order = len(set(others)) > 1  # as the draws may decide it
        self.passages = passages_of(name, text, in_any_order)
        parsed = {other: passages_of(name, other, in_any_order) for other in set(others)}
        paired = {other: aligned(self.passages, parsed[other]) for other in parsed}
        self.versions = [(parsed[other], paired[other]) for other in others]

    def wording(self) -> Iterator[Verdict]:
        """Yield each passage that no rebuild has, and each place at which all have more."""
        rebuilt, pairs = self.versions[0]
        count = len(self.passages)
        is_known = [any(k in pairs for _, pairs in self.versions) for k in range(count)]
        following = 0  # in the rebuilt text, the passage after the last that was paired
        for k in range(count + 1):
            theirs = _quote(rebuilt[following:])
            if k < count and not is_known[k]:
                ours = self.passages[k]
                theirs = "" if following in pairs.values() else theirs
                yield Verdict(self.name, ours.place, _quote([ours]), theirs, DIFFERENT)
            elif all(is_known[max(k - 1, 0) : k]) and not self._adjoins(k):
                place = f"before {self.passages[k].place}" if k < count else "the end"
                yield Verdict(self.name, place, "", theirs, DIFFERENT)
            following = pairs[k] + 1 if k in pairs else following

    def pairs(self) -> Iterator[_Pair]:
        """Yield each number in the passages that some rebuild has."""
        sizes = _column_sizes(self.versions[0][0])
        for k, passage in enumerate(self.passages):
            theirs = [version[pairs[k]].numbers for version, pairs in self.versions if k in pairs]
            for number, *others in zip(passage.numbers, *theirs, strict=False):
                if others:
                    yield _Pair(self.name, number, others, _rounding(others[0], sizes))

    def _adjoins(self, k: int) -> bool:
        """Say whether some rebuild has nothing between the passages k - 1 and k."""
        for version, pairs in self.versions:
            before = pairs.get(k - 1) if k else -1
            after = pairs.get(k) if k < len(self.passages) else len(version)
            if before is not None and after == before + 1:
                return True
        return False


def _column_sizes(passages: Sequence[Passage]) -> Mapping[str, float]:
    sizes: dict[str, float] = defaultdict(float)
    for number in (number for passage in passages for number in passage.numbers):
        if number.column:
            sizes[number.column] = max(sizes[number.column], abs(number.value))
    return sizes


def _rounding(number: Number, column_sizes: Mapping[str, float]) -> float:
    """Return how far a processor's rounding may move a number. It moves no count."""
    if not number.column or number.text.lstrip("-").isdecimal():
        return 0.0
    zero = ROUNDED_ZERO * column_sizes.get(number.column, 0.0)
    return max(ROUNDING * abs(number.value), ROUNDING * number.sd, zero)


def _of_number(pair: _Pair) -> Verdict:
    found = pair.found
    rebuilt = pair.rebuilt[0]

    def verdict(word: str, tolerance: float) -> Verdict:
        return Verdict(pair.file, found.place, found.text, rebuilt.text, word, tolerance)

    is_rounding = bool(found.column) and abs(found.value - rebuilt.value) <= pair.rounding
    if found.text == rebuilt.text or is_rounding:
        return verdict(IDENTICAL, pair.rounding)
    values = np.array([number.value for number in pair.rebuilt])
    if not np.ptp(values) > pair.rounding:
        is_seen = any(found.text == number.text for number in pair.rebuilt)  # with more decimals
        return verdict(WITHIN_ERROR if is_seen else DIFFERENT, pair.rounding)
    tolerance = _errors_allowed(len(values)) * float(values.std(ddof=1))
    if not found.column:
        tolerance += max(number.last_digit for number in pair.rebuilt) / 2
    is_near = abs(found.value - values.mean()) <= tolerance
    return verdict(WITHIN_ERROR if is_near else DIFFERENT, tolerance)


@cache
def _errors_allowed(rebuilds: int) -> float:
    """Return the half-width of the interval that predicts one more draw, in their SDs."""
    t = special.stdtrit(rebuilds - 1, 1 - FALSE_ALARM / 2)
    return min(float(t) * math.sqrt(1 + 1 / rebuilds), MOST_ERRORS)


def _rounds_the_other_way(pair: _Pair, moved: Sequence[tuple[float, float]]) -> bool:
    """Say whether a printed number differs only as some CSV file's, within its error, does.

    A number whose error is far below its last digit is printed alike by nearly every rebuild.
    """
    step = pair.found.last_digit
    found = pair.found.value
    rebuilt = pair.rebuilt[0].value
    if pair.found.column or not math.isclose(abs(found - rebuilt), step):
        return False
    return any(max(abs(x - found), abs(y - rebuilt)) <= step / 2 for x, y in moved)


def _files(found: Snapshot, versions: Sequence[Snapshot]) -> Iterator[Verdict]:
    first, *others = (set(version.names) for version in versions)
    for name in sorted(first.intersection(*others) - set(found.names)):
        yield Verdict(name, "the file", "missing", "made", DIFFERENT)
    for name in sorted(set(found.names) - first.union(*others)):
        yield Verdict(name, "the file", "present", "not made by this study", DIFFERENT)


def _figures(found: Snapshot, rebuilt: Snapshot) -> Iterator[Verdict]:
    """Compare bytes. They must agree if the numbers do, and this machine draws as the author's."""
    names = [name for name in found.figures if name in rebuilt.figures]
    same = {name for name in names if found.figures[name] == rebuilt.figures[name]}
    tables = [name for name in rebuilt.texts if PurePosixPath(name).suffix in IN_FULL]
    has_same_numbers = all(found.texts.get(name) == rebuilt.texts[name] for name in tables)
    for name in names:
        suffix = PurePosixPath(name).suffix
        alike = [other in same for other in names if PurePosixPath(other).suffix == suffix]
        if name in same:
            verdict = IDENTICAL
        elif has_same_numbers and 2 * sum(alike) > len(alike):
            verdict = DIFFERENT
        else:
            verdict = NOT_COMPARED
        checksums = found.figures[name][:12], rebuilt.figures[name][:12]
        yield Verdict(name, "the figure", *checksums, verdict)
    # A page's images are copies of its folder's figures.
    for page, images in found.images.items():
        for k, (image, theirs) in enumerate(
            zip(images, rebuilt.images.get(page, ()), strict=False)
        ):
            if image != theirs and image not in _of_other_bytes(found, same):
                yield Verdict(page, f"image {k + 1}", image[:12], theirs[:12], DIFFERENT)


def _of_other_bytes(found: Snapshot, same: set[str]) -> set[str]:
    return {checksum for name, checksum in found.figures.items() if name not in same}


def _quote(passages: Sequence[Passage]) -> str:
    return passages[0].text[:LONGEST_QUOTE] if passages else ""
