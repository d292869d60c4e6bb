"""Mueller's (2013) sandwich posterior, around Callaway and Sant'Anna (2021). See docs/sandwich.md.

In the order of the work: `estimates` gathers the ATTs and their influence functions. `noise` learns
from the `donors` how noisy a unit or cluster is, and `borrowed` carries that over to the cells.
`covariance` updates it by each cell's own residuals, `history` applies pre_pt, and `fit` draws.
"""

from stratadid.model.catalogue import OPTIONAL, Model
from stratadid.notes import Note, Option

MODEL = Model(
    name="sandwich",
    title="Sandwich",
    purpose="estimates the mean effect, as Callaway-Sant'Anna does, with intervals for small cells",
    accepts=frozenset(OPTIONAL) - {"df"},
    priors=("flat", "hierarchical"),
    one_unit_cells="Such a cell's interval takes the unit to be as noisy as others like it.",
    ignores={
        name: Note(
            f"{name}_unused",
            "The sandwich posterior is drawn directly, with no chain.",
            remedy="{} has no effect.",
            options=(Option(name),),
        )
        for name in ("chains", "warmup")
    },
    keeps_missing=True,
    chains=False,
    mean_based=True,
)
