"""The one plot style, and saving figures reproducibly."""

import base64
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle, islice
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from stratadid.files import PathLike, atomic

STYLE = Path(__file__).with_name("style.mplstyle")
WIDTH = 7.2  # inches

# Neighbours differ in lightness and in marker, so that series stay apart in greyscale.
COLOURS = ("#1f4e9e", "#e8604c", "#1b7f5c", "#d9a400", "#6a3d9a", "#56b4e9", "#8c510a")
MARKERS = ("o", "s", "^", "v", "P", "X", "<", ">")
BENCHMARK = ("black", "D")


@contextmanager
def styled() -> Iterator[None]:
    """Apply the style to what is drawn inside, and leave the user's settings as they were."""
    with plt.style.context(STYLE):
        yield


def looks(count: int) -> list[tuple[str, str]]:
    """Return a colour and a marker for each of ``count`` series."""
    return list(islice(zip(cycle(COLOURS), cycle(MARKERS)), count))


@styled()
def save_figure(figure: Figure, *paths: PathLike) -> None:
    """Write a figure in the formats that the paths name, without a date, and close it."""
    for path in paths:
        with atomic(path) as scratch:
            figure.savefig(
                scratch, metadata={"CreationDate": None} if scratch.suffix == ".pdf" else {}
            )
    plt.close(figure)


def data_uri(png: PathLike) -> str:
    """Return an image as text that a page can embed."""
    return "data:image/png;base64," + base64.b64encode(Path(png).read_bytes()).decode()
