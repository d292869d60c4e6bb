"""Telling the user how the work goes."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from stratadid.errors import StratadidWarning
from stratadid.panel.container import Note


@contextmanager
def progress_bar(shown: bool, total: int, unit: str) -> Iterator[Callable[[int], object] | None]:
    """Yield a function that advances a bar, which appears only once the work has run a while."""
    if not shown:
        yield None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=f" {unit}", delay=2, mininterval=0.5, leave=False) as bar:
        yield bar.update


def warn_of(notes: Iterable[Note]) -> None:
    """Raise a warning, at the user's own line, for each note that asks for one."""
    for note in notes:
        if note.warn:
            warnings.warn(note.text, StratadidWarning, stacklevel=3)
