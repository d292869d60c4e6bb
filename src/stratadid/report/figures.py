"""The one plot style, and saving figures reproducibly."""

import base64
import functools
import logging
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import cycle, islice
from pathlib import Path
from typing import Any, TypeVar, cast

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from stratadid.errors import PanelError, StratadidWarning
from stratadid.files import PathLike, atomic, write_text
from stratadid.wording import count

STYLE = Path(__file__).with_name("style.mplstyle")
WIDTH = 7.2  # inches
CHARACTERS = 100  # that fit across a figure

# Neighbours differ in lightness and in marker, so that series stay apart in greyscale.
COLOURS = ("#1f4e9e", "#e8604c", "#1b7f5c", "#d9a400", "#6a3d9a", "#56b4e9", "#8c510a")
MARKERS = ("o", "s", "^", "v", "P", "X", "<", ">")
BENCHMARK = ("black", "D")
INTERVAL_ENDS = ("lower", "upper", "inner_lower", "inner_upper", "band_lower", "band_upper")
SAVING: dict[str, dict[str, Any]] = {
    ".pdf": {"metadata": {"CreationDate": None}},
    ".png": {"pil_kwargs": {"compress_level": 3}},
}

NO_FONT = (
    "No installed font has every character of the labels, so figures show boxes for some. Install "
    "one that does, such as Noto Sans CJK, and delete the font list in matplotlib.get_cachedir()."
)
_say_once = functools.cache(logging.getLogger("stratadid").warning)
_blank = ContextVar("blank", default=False)

Drawing = TypeVar("Drawing", bound=Callable[..., Any])
Target = Axes | Sequence[Axes] | None  # the user's own axes to draw on, one for each panel


def styled() -> Callable[[Drawing], Drawing]:
    """Apply the style to what a function draws, unless that is on the user's own ``ax``."""

    def decorate(draw: Drawing) -> Drawing:
        @functools.wraps(draw)
        def in_style(*arguments: Any, **options: Any) -> Any:
            if _blank.get():
                return Figure()
            own = options.get("ax") is None
            with plt.style.context(STYLE if own else {"text.parse_math": False}):
                drawn = draw(*arguments, **options)
                if isinstance(drawn, Figure) and not _find_fonts(drawn):
                    warnings.warn(NO_FONT, StratadidWarning, stacklevel=2)
            return drawn

        return cast(Drawing, in_style)

    return decorate


def _find_fonts(figure: Figure) -> bool:
    """Give each text the fonts that its script needs, and say whether all were found."""
    complete = True
    for text in figure.findobj(Text):
        letters = {ord(c) for c in text.get_text() if not c.isascii() and c.isprintable()}
        if letters and (missing := letters - _characters(findfont(text.get_fontproperties()))):
            fonts, found = _fonts_with(frozenset(missing))
            families = [font.name for font in fonts]
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
            complete &= found
    return complete


def font_files(text: str) -> list[str]:
    """Return the files of the fonts in which a figure would set a text: ours, and any others."""
    with plt.style.context(STYLE):
        own = findfont(FontProperties())
    missing = frozenset(ord(c) for c in text if c.isprintable()) - _characters(own)
    return [str(own), *(font.fname for font in _fonts_with(missing)[0])]


@functools.cache
def _fonts_with(missing: frozenset[int]) -> tuple[list[FontEntry], bool]:
    """Choose installed fonts that have some characters, and say whether all were found."""
    fonts = sorted(  # the Last Resort font has a box for everything
        (font for font in fontManager.ttflist if not font.name.startswith("Last Resort")),
        key=lambda font: (
            -len(missing & _characters(font.fname)),
            "Sans" not in font.name,
            font.name,
            font.weight != 400,
        ),
    )
    chosen = []
    for font in fonts:
        if font.style == "normal" and missing & _characters(font.fname):
            chosen.append(font)
            missing -= _characters(font.fname)
    return chosen, not missing


@functools.cache
def _characters(font: str) -> frozenset[int]:
    try:
        return frozenset(get_font(font).get_charmap())
    except (OSError, RuntimeError):  # removed since it was listed, or not scalable
        return frozenset()


def looks(series: int) -> list[tuple[str, str]]:
    """Return a colour and a marker for each of so many series."""
    return list(islice(zip(cycle(COLOURS), cycle(MARKERS)), series))


def with_finite_ends(rows: pd.DataFrame, reach: float = 1.5) -> pd.DataFrame:
    """Put an infinite end, as a percentage may have, at ``reach`` times the largest other number.

    Matplotlib would draw no line to it.
    """
    numbers = rows.filter(["mean", *INTERVAL_ENDS])
    far = reach * numbers.where(np.isfinite(numbers)).abs().max(axis=None)
    return rows.assign(**numbers.clip(-far, far))


class Panels:
    """Titled axes: the user's, or those of a new figure, which may ``share`` a vertical scale."""

    def __init__(
        self, titles: Sequence[str], columns: int = 1, ax: Target = None, *, share: bool = True
    ) -> None:
        self.own = ax is None
        self.columns = 2 if (len(titles), columns) == (4, 3) else min(columns, len(titles))
        if ax is None:
            rows = math.ceil(len(titles) / self.columns)
            self.figure = plt.figure(
                figsize=(WIDTH, 0.9 + (2.5 if rows == 1 else 1.85 if rows == 2 else 1.55) * rows)
            )
            grid = self.figure.add_gridspec(rows, self.columns)
            self.axes: list[Axes] = []
            for k in range(len(titles)):
                first = self.axes[0] if k and share else None
                self.axes.append(self.figure.add_subplot(grid[k], sharey=first))
                if k % self.columns and share:
                    self.axes[k].tick_params(labelleft=False)
        else:
            self.axes = list(np.ravel(np.array(ax, dtype=object)))
            if len(self.axes) != len(titles) or not all(isinstance(a, Axes) for a in self.axes):
                raise PanelError(
                    f"This plot has {count(len(titles), 'panel')}, so ax= takes that many "
                    f"Matplotlib axes, as from plt.subplots({len(titles)})."
                )
            self.figure = self.axes[0].figure.figure  # a subfigure's is its parent
        for axes, title in zip(self.axes, titles, strict=True):
            axes.yaxis.set_major_locator(MaxNLocator(nbins=6, steps=[1, 2, 2.5, 5, 10]))
            if title:
                room = CHARACTERS // self.columns
                lines = (textwrap.fill(line, room) for line in title.split("\n"))
                axes.set_title("\n".join(lines) if self.own else title, parse_math=False)

    def name_ticks(self, axes: Axes, names: Sequence[str]) -> None:
        """Name the positions 0, 1, ... of the horizontal axis, or as many as fit."""
        low, high = axes.get_xlim()
        shown = range(max(math.ceil(low), 0), min(math.floor(high) + 1, len(names)))
        room = max(1, CHARACTERS // self.columns // (max(map(len, names)) + 2))
        ticks = shown[:: math.ceil(len(shown) / room)]
        axes.set_xticks(ticks, [names[tick] for tick in ticks], parse_math=False)

    def legend(self, handles: Sequence[Artist], names: Sequence[str]) -> None:
        """Name the series, if there are several."""
        if len(names) < 2:
            return
        blanks, widths = [" "] * len(names), [len(name) + 8 for name in names]
        if self.own:
            most = len(names) if sum(widths) <= CHARACTERS else max(1, CHARACTERS // max(widths))
            across = math.ceil(len(names) / math.ceil(len(names) / most))
            legend = self.figure.legend(handles, blanks, loc="outside upper center", ncols=across)
        else:
            legend = self.axes[0].legend(handles, blanks)
        for text, name in zip(legend.get_texts(), names, strict=True):
            text.set_text(name)  # set afterwards, as a legend hides labels that begin with "_"

    def finish(self, x: str, y: str, key: str = "") -> Figure:
        """Label the axes. Only a figure of our own has room for the ``key`` to its marks."""
        if self.own:
            lines = (textwrap.fill(line, 115) for line in [x, *key.split("\n")] if line)
            self.figure.supxlabel("\n".join(lines))
            self.figure.supylabel(
                textwrap.fill(y, int(14 * self.figure.get_figheight())), ma="center"
            )
        else:
            self.axes[0].set_ylabel(y, parse_math=False)
            for axes in self.axes:
                axes.set_xlabel(x, parse_math=False)
        return self.figure


@contextmanager
def blank_figures() -> Iterator[None]:
    """Draw nothing, and save empty files. Figures take most of a report's time."""
    token = _blank.set(True)
    try:
        yield
    finally:
        _blank.reset(token)


def save_figure(figure: Figure, *paths: PathLike) -> None:
    """Write a figure in the formats that the paths name, without a date, and close it."""
    if _blank.get():
        for path in paths:
            write_text(path, "")
    else:
        _save(figure, paths)
    plt.close(figure)


@styled()
def _save(figure: Figure, paths: Sequence[PathLike]) -> None:
    if not _find_fonts(figure):
        _say_once(NO_FONT)
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if not axis.get_label_text():
            axis.set_label_coords(0.5, 0.5)  # or every tick would be measured to place it
    with warnings.catch_warnings(), plt.rc_context({"figure.constrained_layout.use": False}):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        if engine := figure.get_layout_engine():  # or each format would be drawn twice
            figure.set_dpi(plt.rcParams["savefig.dpi"])
            engine.execute(figure)
            figure.set_layout_engine(None)
        for path in paths:
            with atomic(path) as scratch:
                figure.savefig(scratch, **SAVING.get(scratch.suffix, {}))


def data_uri(png: PathLike) -> str:
    """Return an image as text that a page can embed."""
    return "data:image/png;base64," + base64.b64encode(Path(png).read_bytes()).decode()
