"""The table, the figure and the sentences that set two-way fixed effects beside our estimate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stratadid.report.figures import Panels, styled
from stratadid.report.losses import percentage
from stratadid.report.table import Block, Table, number
from stratadid.report.trends import decimals_for
from stratadid.study.descriptions import joined
from stratadid.study.finding import LEVELS, TwfeWeights
from stratadid.study.outcome import Fit, Format, Outcome
from stratadid.study.variants import slug
from stratadid.wording import count

MOST_CELLS = 45  # in the table; past that it has two rows for each cohort
MOST_WRITTEN = 12  # periods, up to which the figure writes each weight in its cell
MOST_NAMED = 20  # cohorts on the vertical axis
WEIGHT_DECIMALS = 3
ROUNDING = 1e-7  # of the effects' size


@dataclass(frozen=True)
class Decomposition:
    """coefficient = ours + reweighting + before + left_over, all in the outcome's units."""

    outcome: Outcome
    fit: Fit
    weights: TwfeWeights

    @cached_property
    def cells(self) -> pd.DataFrame:
        """A row for each cohort and period."""
        return pd.DataFrame(self.weights.cells)

    @cached_property
    def parts(self) -> dict[str, float]:
        """The five terms of that equation."""
        cells = self.cells
        coefficient = self.weights.coefficient
        ours = (cells["our_weight"] * cells["att"]).sum()
        theirs = cells["twfe_weight"] * cells["att"]
        left_over = coefficient - theirs.sum()
        return {
            "coefficient": coefficient,
            "ours": ours,
            "reweighting": theirs[cells["treated"]].sum() - ours,
            "before": theirs[~cells["treated"]].sum(),
            "left_over": left_over if abs(left_over) > ROUNDING * cells["att"].abs().max() else 0.0,
        }

    @property
    def negative(self) -> pd.Series:
        """The weights of treated cohorts and periods that are below zero."""
        weights = self.cells.loc[self.cells["treated"], "twfe_weight"]
        return weights[weights < 0]

    @cached_property
    def format(self) -> Format:
        """That of the outcome's effects in levels, if it has any."""
        if in_levels := self.outcome.by_scale.get(LEVELS):
            return self.outcome.format(in_levels[0].finding)
        return Format(LEVELS, decimals_for([self.cells["att"].abs().max()]))

    def sentences(self) -> str:
        """Say why the two estimates differ, and how much weight is negative."""
        parts = {name: self.format.number(value) for name, value in self.parts.items()}
        units = "" if self.fit.finding.scale == LEVELS else ", in the outcome's units"
        said = [
            f"By pyfixest, two-way fixed effects give {parts['coefficient']}{units}. Under the "
            "same options, our average of the effects by cohort and period is "
            f"{parts['ours']}{self._loss}.",
            f"Of the difference, {parts['reweighting']} comes from the regression's other weights "
            f"on those effects, and {parts['before']} from its weights on the gaps before "
            "adoption, to which we give none.",
        ]
        if self.parts["left_over"]:
            reasons = joined(self.weights.departures) or "the two do not use the same rows"
            said.append(f"That leaves {parts['left_over']} over, as {reasons}.")
        treated = count(int(self.cells["treated"].sum()), "weight")
        if self.negative.empty:
            said.append(f"Of its {treated} on treated cohorts and periods, none is negative.")
        else:
            verb = "is" if len(self.negative) == 1 else "are"
            total = self.negative.sum()
            said.append(
                f"Of its {treated} on treated cohorts and periods, {len(self.negative)} {verb} "
                f"negative: {_weight(total)} in all, against {_weight(1 - total)} that is positive."
            )
        return " ".join(said)

    def table(self) -> Table:
        """Lay out each cell or, if there are many, each cohort before and after adoption."""
        note = self.sentences()
        rows = self.cells
        if len(rows) > MOST_CELLS:
            rows = self._by_cohort()
            note += " Effects are plain means over the periods. The CSV file has each period."
        elif not rows["treated"].all():
            rows = rows.assign(period=rows["period"].where(rows["treated"], rows["period"] + "*"))
            note += " A star marks a period before adoption, whose effect is a gap from the base."
        cells = [
            (cohort, period, _weight(theirs), _weight(ours), self.format.number(att))
            for cohort, period, _, theirs, ours, att in rows.itertuples(index=False)
        ]
        cohorts = rows["cohort"].tolist()
        block = Block(
            groups=("", "", "Weight", "Weight", ""),
            headings=("Cohort", "Period", "Two-way fixed effects", "Ours", "Our effect"),
            rows=tuple(cells),
            labels=2,
            rules=frozenset(cohorts.index(cohort) for cohort in cohorts) - {0},
        )
        name = f"weights-{slug(self.outcome.name)}-{slug(self.fit.name)}"
        return Table(name, self.caption, (block,), note, self.cells)

    @property
    def caption(self) -> str:
        """Of the table and of the figure."""
        return f"Weights of two-way fixed effects on {self.outcome.label}: {self.fit.name}"

    @styled()
    def figure(self) -> Figure:
        """Colour each cohort and period by its weight: the regression's, and ours."""
        cohorts = self.cells["cohort"].unique()
        periods = self.weights.periods
        panels = Panels(["Two-way fixed effects", "Our overall effect"])
        panels.figure.set_figheight(1.6 + 2 * min(0.26 * len(cohorts), 2.6))
        reach = self.cells[["twfe_weight", "our_weight"]].abs().to_numpy().max()

        def grid(column: str) -> np.ndarray:
            wide = self.cells.pivot(index="cohort", columns="period", values=column)
            return wide.reindex(index=cohorts, columns=periods).to_numpy(np.float64)

        for axes, column in zip(panels.axes, ("twfe_weight", "our_weight"), strict=True):
            weights = grid(column)
            edges = np.arange(len(periods) + 1) - 0.5, np.arange(len(cohorts) + 1) - 0.5
            mesh = axes.pcolormesh(*edges, weights, cmap="RdBu", vmin=-reach, vmax=reach)
            _outline_treated(axes, grid("treated") == 1)
            if len(periods) <= MOST_WRITTEN and len(cohorts) <= MOST_WRITTEN:
                _write_weights(axes, weights, reach)
            axes.grid(visible=False)
            panels.name_ticks(axes, [f"{period} " for period in periods])
        ticks = range(0, len(cohorts), -(-len(cohorts) // MOST_NAMED))
        for axes in panels.axes:
            axes.set_yticks(ticks, cohorts[ticks], parse_math=False)
            axes.set_ylim(len(cohorts) - 0.5, -0.5)
        bar = panels.figure.colorbar(mesh, ax=panels.axes, label="Weight", aspect=30)
        bar.solids.set_rasterized(False)  # type: ignore[union-attr]
        return panels.finish("Period", "Cohort", "Outlined: periods of treatment.")

    @property
    def _loss(self) -> str:
        share = self.weights.our_lost_share
        return f", without {percentage(share)} of the treated" if share else ""

    def _by_cohort(self) -> pd.DataFrame:
        groups = self.cells.groupby(["cohort", "treated"], sort=False)
        rows = groups.agg({"twfe_weight": "sum", "our_weight": "sum", "att": "mean"}).reset_index()
        rows.insert(1, "period", np.where(rows["treated"], "From adoption", "Before adoption"))
        return rows


def decompositions(outcome: Outcome) -> list[Decomposition]:
    """Return one for each variant that is plain two-way fixed effects."""
    return [
        Decomposition(outcome, fit, weights)
        for fit in outcome.fitted
        if (weights := fit.finding.twfe_weights)
    ]


def _weight(value: float) -> str:
    return number(value, WEIGHT_DECIMALS)


def _outline_treated(axes: Axes, treated: np.ndarray) -> None:
    for row, is_treated in enumerate(treated):
        if (periods := np.flatnonzero(is_treated)).size:
            left, right = periods[0] - 0.5, periods[-1] + 0.5
            corners = [left, right, right, left], [row - 0.5, row - 0.5, row + 0.5, row + 0.5]
            axes.fill(*corners, fill=False, edgecolor="black", linewidth=0.7, clip_on=False)


def _write_weights(axes: Axes, weights: np.ndarray, reach: float) -> None:
    for row, column in np.argwhere(np.nan_to_num(weights) != 0):
        weight = weights[row, column]
        colour = "white" if abs(weight) > 0.6 * reach else "black"
        text = _weight(weight).replace("-", "\N{MINUS SIGN}")
        axes.text(column, row, text, ha="center", va="center", size=7.5, color=colour)
