"""What a folder of results holds, in the form in which it is compared."""

import base64
import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from stratadid import records
from stratadid.analysis.estimation import Estimation
from stratadid.errors import PanelError

FIGURES = (".png", ".pdf")
IMAGE = re.compile(r"data:image/png;base64,([A-Za-z0-9+/=]*)")
STYLE = re.compile(r"<style>.*?</style>", re.DOTALL)


@dataclass(frozen=True)
class Snapshot:
    """Files, by their names from the study's folder."""

    texts: dict[str, str] = field(default_factory=dict)
    figures: dict[str, str] = field(default_factory=dict)  # their checksums
    images: dict[str, list[str]] = field(default_factory=dict)  # the same, of those in each page

    @classmethod
    def of(cls, folder: Path, names: Iterable[str] | None = None) -> Self:
        """Read those of the named files that are there, or else all."""
        if names is None:
            names = [path.relative_to(folder).as_posix() for path in sorted(folder.rglob("*"))]
        snapshot = cls()
        for name in names:
            if (folder / name).is_file():
                snapshot._add(name, folder / name)
        return snapshot

    @classmethod
    def joined(cls, parts: Iterable["Snapshot"]) -> Self:
        """Put the files of several jobs together."""
        whole = cls()
        for part in parts:
            whole.texts.update(part.texts)
            whole.figures.update(part.figures)
            whole.images.update(part.images)
        return whole

    @property
    def names(self) -> list[str]:
        """Of all its files."""
        return [*self.texts, *self.figures]

    def _add(self, name: str, path: Path) -> None:
        if path.suffix in FIGURES:
            self.figures[name] = _checksum(path.read_bytes())
        elif path.suffix == ".parquet":
            self.texts[name] = _effects_in(path)
        else:
            text = path.read_bytes().decode(errors="replace").replace("\r\n", "\n")
            self.texts[name] = STYLE.sub(_in_brief, IMAGE.sub("an image", text))
            self.images[name] = [_checksum(_decoded(code)) for code in IMAGE.findall(text)]


def _effects_in(saved_fit: Path) -> str:
    """Let a table of its ATTs stand for a fit's draws."""
    try:
        fit = records.load(Estimation, saved_fit)
    except PanelError:
        return "This is damaged, or is no saved fit."
    return fit.effects.att(pre_periods=True).to_csv(index=False, lineterminator="\n")


def _in_brief(style: re.Match[str]) -> str:
    """A page's style must be the same, but its numbers are no results."""
    return f"style_{_checksum(style[0].encode())}"


def _decoded(code: str) -> bytes:
    try:
        return base64.b64decode(code)
    except ValueError:
        return code.encode()


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
