"""What a search for who responds says: its finding, its table and its folder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import pandas as pd

from stratadid.analysis.heterogeneity.search import POWER, Search
from stratadid.effects.intervals import LEVEL
from stratadid.files import write_text
from stratadid.notes import Spelling, as_argument, worded
from stratadid.report.facts import Facts, averaged_over, design_facts, setting_facts
from stratadid.report.naming import Labels
from stratadid.report.rendering import render
from stratadid.report.summary import doubts, summary_text, wrapped
from stratadid.report.table import Block, Table, number, write_csv
from stratadid.report.trends import decimals_for, interval_text
from stratadid.wording import count, listing, probability

NAME = "heterogeneity"  # of the table's files, and of the forest plot's


@dataclass(frozen=True)
class Modifiers:
    """A search's results, as plain frames and words."""

    outcome: str
    rows: pd.DataFrame  # each variable's, the strongest first
    cuts: pd.DataFrame  # every cut's
    threshold: float  # the single tail probability under which an interval excludes zero
    left_out: Sequence[str]
    over: str  # the periods that the effects average
    level: float = LEVEL

    @classmethod
    def of(cls, search: Search, level: float = LEVEL) -> Self:
        """Gather them."""
        return cls(
            outcome=search.design.layout.outcome,
            rows=search.table(level),
            cuts=search.cuts(level),
            threshold=search.largest.threshold(1 - level),
            left_out=search.left_out,
            over=averaged_over(search.analysis.reporting.scope),
            level=level,
        )

    def labelled(self, labels: Labels) -> Self:
        """Put a study's words in the place of its columns' names, as for its paper."""

        def relabel(frame: pd.DataFrame) -> pd.DataFrame:
            division = frame["division"].map(labels.of).str.replace(" >= ", " ≥ ")
            return frame.assign(variable=frame["variable"].map(labels.of), division=division)

        return replace(
            self,
            outcome=labels.of(self.outcome),
            rows=relabel(self.rows),
            cuts=relabel(self.cuts),
            left_out=[labels.of(name) for name in self.left_out],
        )

    @property
    def is_found(self) -> "pd.Series[bool]":
        """Whether each row's interval excludes zero."""
        return self.rows["tail_probability"] < 1 - self.level

    @property
    def tried(self) -> str:
        """The size of the search, in words."""
        return f"{count(len(self.cuts), 'cut')} of {count(len(self.rows), 'variable')}"

    def number(self, value: float) -> str:
        """Write an effect, with the decimals that all share."""
        return number(value, self._decimals)

    @property
    def _decimals(self) -> int:
        return decimals_for(self.rows["upper"] - self.rows["lower"])

    def finding(self) -> str:
        """Say what was found or, if nothing was, what could have been missed."""
        first = self.rows.iloc[0]
        mean, lower, upper, above, below = (
            self.number(first[key]) for key in ("mean", "lower", "upper", "above", "below")
        )
        row = (
            f"is {above} where {first['division']}, and {below} elsewhere: a difference of {mean} "
            f"({self.level:.0%} interval {lower} to {upper}; tail probability "
            f"{probability(first['tail_probability'])})"
        )
        if not self.is_found.any():
            detectable = self.cuts["detectable"]
            least, typical = self.number(detectable.min()), self.number(detectable.median())
            return (
                f"A search of {self.tried} finds no clear difference in the effect on "
                f"{self.outcome}. At the strongest cut, the effect {row}. That does not show that "
                f"all respond alike. To be found {POWER:.0%} of the time, a difference would have "
                f"to be {typical} at a typical cut, and {least} at the most precise."
            )
        text = f"The effect on {self.outcome} {row}."
        if len(self.cuts) > 1:
            text += (
                f" The interval allows for the search of {self.tried}. The estimate is the "
                "strongest of those, so it is likely to overstate the difference."
            )
        if others := self.rows.loc[self.is_found, "variable"].tolist()[1:]:
            text += f" The effect also differs by {listing(others)}, perhaps for the same reason."
        return text

    def table(self) -> Table:
        """Lay out each variable's row."""
        rows = tuple(
            (
                row["division"],
                self.number(row["above"]),
                self.number(row["below"]),
                self.number(row["mean"]),
                interval_text(row["lower"], row["upper"], self._decimals),
                probability(row["tail_probability"]),
                self.number(row["detectable"]),
                f"{row['treated_above']:,} / {row['treated_below']:,}",
            )
            for row in self.rows.to_dict("records")
        )
        headings = (
            *("Where", "Effect there", "Elsewhere", "Difference"),
            *(f"{self.level:.0%} interval", "Tail prob.", "Detectable", "Treated"),
        )
        note = (
            "Each variable at its strongest cut. Each side is compared with its own controls, and "
            f"both weight the cohorts alike, over {self.over}. Intervals and tail probabilities "
            f"allow for all {self.tried}; the differences are not shrunk. A true difference of the "
            f"detectable size would be found {POWER:.0%} of the time. Treated counts those there "
            "and elsewhere."
        )
        if self.left_out:
            note += f" Left out, with no usable cut: {listing(self.left_out)}."
        block = Block(("",) * len(headings), headings, rows)
        return Table(NAME, f"Who responds: effects on {self.outcome}", (block,), note, self.rows)


def search_facts(search: Search) -> Facts:
    """Describe the data, and how the effects were estimated."""
    layout = search.design.layout
    spec = search.analysis.specification
    return [*design_facts(search.design), *setting_facts(search.setting, layout, spec)]


def search_text(search: Search, spell: Spelling = as_argument) -> str:
    """Return the finding, the table and the notes for a terminal."""
    found = Modifiers.of(search)
    table = found.table()
    parts = [
        wrapped("", found.finding()),
        f"{table.to_text()}\n{wrapped('  ', table.note)}",
        summary_text(search_facts(search), [], worded(search.notes, spell)),
    ]
    return "\n\n".join(parts)


def search_html(
    search: Search, spell: Spelling = as_argument, figures: Sequence[tuple[str, str]] = ()
) -> str:
    """Return the same for a notebook or, with ``figures``, as a whole page."""
    found = Modifiers.of(search)
    return render(
        "search_page.html.j2" if figures else "search.html.j2",
        title=f"Who responds: {found.outcome}",
        finding=found.finding(),
        table=found.table(),
        doubts=doubts(search.notes, spell),
        facts=search_facts(search),
        remarks=[note.worded(spell) for note in search.notes if not note.warn],
        figures=figures,
    )


def write_search(folder: Path, search: Search, spell: Spelling) -> str:
    """Write the tables, the figures and the page into an empty folder, and return the summary."""
    # Matplotlib is slow to import, and a summary does not need it.
    from stratadid.report.figures import data_uri, save_figure
    from stratadid.report.folder import write_summary
    from stratadid.report.heterogeneity_plots import CAPTIONS, PLOTS

    found = Modifiers.of(search)
    write_csv(found.rows, folder / f"{NAME}.csv")
    write_text(folder / f"{NAME}.tex", found.table().to_latex())
    write_csv(found.cuts, folder / f"{NAME}_cuts.csv")
    figures = []
    for kind, name in (("variables", NAME), ("cuts", f"{NAME}_cuts")):
        png = folder / f"{name}.png"
        save_figure(PLOTS[kind](found), folder / f"{name}.pdf", png)
        figures.append((CAPTIONS[kind], data_uri(png)))
    write_text(folder / "report.html", search_html(search, spell, figures))
    return write_summary(folder, search_text(search, spell), worded(search.notes, spell))
