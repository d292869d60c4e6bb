"""A study's `labels`: the words that stand for a column in tables, axes and sentences."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # Snakemake plans with this module, so it imports nothing slow
    from stratadid.panel.container import Layout

# A fit names its strata and covariates after their columns, as in "size < 3", "1 <= size < 3",
# "area = rural, sex = F" or "change(rate)". These are what can stand on each side of such a column.
BEFORE = r"^|(?<=\()|(?<=, )|(?<= <= )|(?<= less )"
AFTER = r"$|(?=\)|,| \(| = | < | >= | less )"
ENCLOSED = re.compile(r"(?:C|factor|as\.factor)\((.+)\)|i\.(.+)")


@dataclass(frozen=True)
class Labels:
    """A label for some columns or expressions. Any other keeps its name."""

    given: Mapping[str, str] = field(default_factory=dict)

    def of(self, text: str) -> str:
        """Label a column, an expression, or a name that a fit has made from columns."""
        if not self.given:
            return text
        if label := self._label(text):
            return label
        return self._pattern.sub(lambda match: self._label(match[0]) or match[0], text)

    def layout(self, layout: "Layout") -> "Layout":
        """Return a layout with labels for its columns. The strata's own values stay as they are."""
        return replace(
            layout,
            outcome=self.of(layout.outcome),
            covariates=tuple(map(self.of, layout.covariates)),
            stratifier=" / ".join(map(self.of, layout.stratifier.split(" / "))),
            stratum_names=tuple(map(self.of, layout.stratum_names)),
        )

    def _label(self, name: str) -> str | None:
        """As with columns, a name in another case will do if there is no closer one."""
        return self.given.get(name) or self._loose.get(bare(name).casefold())

    @cached_property
    def _loose(self) -> dict[str, str]:
        return {bare(name).casefold(): label for name, label in self.given.items()}

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        names = "|".join(map(re.escape, sorted(map(bare, self.given), key=len, reverse=True)))
        return re.compile(f"(?:{BEFORE})`?(?:{names})`?(?:{AFTER})", re.IGNORECASE)


NO_LABELS = Labels()


def bare(text: str) -> str:
    """Return a column's name without any C() or backticks around it."""
    text = text.strip()
    if match := ENCLOSED.fullmatch(text):
        text = match[1] or match[2]
    return text[1:-1] if re.fullmatch("`[^`]+`", text) else text
