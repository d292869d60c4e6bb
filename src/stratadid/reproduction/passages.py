"""A file of results as a list of passages, each of which is some wording with numbers in it."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from pathlib import PurePosixPath
from typing import NamedTuple

# Digits that belong to a word or to markup count as wording, and so must be the same.
NUMBER = re.compile(
    r"""(?<![\w.#])(?<!=")(?<!multicolumn\{)"""
    r"-?(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?:e[-+]?\d+)?(?!\w)"
)
LATEX_MINUS = r"\ensuremath{-}"
PLACEHOLDER = "\0"
IN_FULL = (".csv", ".parquet")  # whose numbers are not rounded. A saved fit is read as a CSV file.


class Number(NamedTuple):
    """One number, as it is written."""

    text: str
    place: str
    column: str | None = None  # if it is a whole cell of a CSV file, and so has all its digits
    sd: float = 0.0  # of that row, if it has one, or else a quarter of its interval

    @property
    def value(self) -> float:
        """What it says."""
        return float(self.text.replace(",", ""))

    @property
    def last_digit(self) -> float:
        """The size of a step in its last digit."""
        digits, _, exponent = self.text.partition("e")
        return float(f"1e{int(exponent or 0) - len(digits.partition('.')[2])}")


class Passage(NamedTuple):
    """A row of a table, a line or a sentence."""

    text: str
    place: str
    wording: str  # the text without its numbers
    numbers: Sequence[Number]


def passages_of(name: str, text: str, in_any_order: bool = False) -> list[Passage]:
    """Part a file's text. Rows of a CSV file that may be ``in_any_order`` are sorted."""
    suffix = PurePosixPath(name).suffix
    if suffix in IN_FULL:
        return list(_rows(text, in_any_order))
    if suffix == ".txt":  # in which the numbers' widths decide the spaces and the lines' ends
        sentences = re.split(r"(?<=\.) ", " ".join(text.split()))
        return [_passage(sentence, f"sentence {k}") for k, sentence in enumerate(sentences, 1)]
    lines = text.replace(LATEX_MINUS, "-").splitlines()
    return [_passage(line, f"line {k}") for k, line in enumerate(lines, 1)]


def aligned(ours: Sequence[Passage], theirs: Sequence[Passage]) -> dict[int, int]:
    """Pair the positions of passages that have the same wording, keeping their order."""
    wordings = [x.wording for x in ours], [x.wording for x in theirs]
    if wordings[0] == wordings[1]:
        return {k: k for k in range(len(ours))}
    pairs: dict[int, int] = {}
    # Many rows have the same wording, so those that have the same numbers too are paired first.
    texts = SequenceMatcher(None, [x.text for x in ours], [x.text for x in theirs], autojunk=False)
    for _, start, end, their_start, their_end in texts.get_opcodes():
        own = wordings[0][start:end]
        other = wordings[1][their_start:their_end]
        for at, their_at, size in SequenceMatcher(None, own, other, False).get_matching_blocks():
            pairs |= {start + at + k: their_start + their_at + k for k in range(size)}
    return pairs


def _passage(text: str, place: str) -> Passage:
    numbers = [Number(found, place) for found in NUMBER.findall(text)]
    return Passage(text, place, NUMBER.sub(PLACEHOLDER, text), numbers)


def _rows(text: str, in_any_order: bool) -> Iterator[Passage]:
    try:
        header, *rows = list(csv.reader(io.StringIO(text, newline=""))) or [[]]
    except csv.Error:
        yield _passage(text, "the whole file")
        return
    keys = header.index("mean") if "mean" in header else 0
    numbered = list(enumerate(rows, 2))
    if in_any_order:
        numbered.sort(key=lambda pair: pair[1][:keys])
    yield Passage(",".join(header), "the header", repr(header), [])
    for line, cells in numbered:
        place = f"line {line} ({', '.join(cells[:keys])})" if keys else f"line {line}"
        names = [*header, *[""] * len(cells)]
        size = _spread(dict(zip(names, cells, strict=False)))
        numbers = [
            Number(found, f"{place}, {name}", name if found == cell else None, size)
            for name, cell in zip(names, cells, strict=False)
            for found in NUMBER.findall(cell)
        ]
        wording = repr([NUMBER.sub(PLACEHOLDER, cell) for cell in cells])
        yield Passage(",".join(cells), place, wording, numbers)


def _spread(row: dict[str, str]) -> float:
    numbers = {name: float(x) for name, x in row.items() if NUMBER.fullmatch(x) and "," not in x}
    if "sd" in numbers:
        return numbers["sd"]
    if "lower" in numbers and "upper" in numbers:
        return (numbers["upper"] - numbers["lower"]) / 4
    return 0.0
