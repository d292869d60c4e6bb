"""What the user of the robust model should know about their panel."""

import numpy as np

from stratadid.errors import PanelError
from stratadid.model.design import Design, treated_periods
from stratadid.model.robust.data import Data
from stratadid.model.robust.state import COMMON
from stratadid.notes import RECOMMENDED, Note
from stratadid.panel.container import Panel
from stratadid.wording import listing, show

FEW_CLUSTERS = 5  # to spare, after one for each cohort's mean
MANY_CONSTANT = 0.1  # of the units


def data_notes(panel: Panel) -> tuple[Note, ...]:
    """Warn of an outcome that is far from continuous."""
    constant = np.mean(np.nanmin(panel.outcomes, axis=1) == np.nanmax(panel.outcomes, axis=1))
    text = (
        f"The outcome never changes in {constant:.0%} of the units. A t model may take the rest "
        "for outliers and report no effect with false precision."
    )
    note = Note("identical_units", text, True, (), "Use {}.", RECOMMENDED)
    return (note,) if constant > MANY_CONSTANT else ()


def cluster_notes(panel: Panel, data: Data) -> tuple[Note, ...]:
    """Shocks are learned from clusters in the same cohort, so there must be some."""
    if panel.cluster is None:
        return ()
    clusters = data.owner[COMMON].max() + 1
    spare = clusters - len(np.unique(panel.cohort))
    if not spare:
        raise PanelError(
            "Every cohort, the never-treated too, is a single cluster, so shocks cannot be told "
            "from effects. Use a finer cluster= column, or none."
        )
    notes = [Note("clusters", f"Units share shocks within {clusters} clusters.")]
    if clusters > len(np.unique(panel.cluster)):
        text = (
            "Some clusters hold units of several cohorts. Each part gets a shock of its own, which "
            "widens the intervals if the parts in fact share one."
        )
        notes.append(Note("split_clusters", text))
    if spare < FEW_CLUSTERS:
        text = (
            f"With only {clusters} clusters, counted within cohorts, the size of their shocks "
            "rests partly on the prior."
        )
        notes.append(Note("few_clusters", text, warn=True))
    return tuple(notes)


def unobserved_notes(design: Design) -> tuple[Note, ...]:
    """Name the cells whose missing outcomes leave some ATT without a comparison."""
    layout = design.layout
    lost = (design.sizes[1:, :, None] > 0) & treated_periods(layout) & ~design.estimable
    if not design.entries().size:
        raise PanelError(
            "No treated units and their controls are both observed just before and after adoption."
        )
    cells = [
        f"cohort {show(layout.cohorts[s])}, {layout.stratum_names[g]}"
        for s, g in np.argwhere(lost.any(axis=2))
    ]
    text = (
        f"Missing outcomes leave {lost.sum()} ATTs without data, so they are not given: "
        f"{listing(cells, separator='; ')}."
    )
    return (Note("unobserved_periods", text, warn=True),) if cells else ()
