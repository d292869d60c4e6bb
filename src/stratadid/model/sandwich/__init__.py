"""Mueller's (2013) sandwich posterior, around Callaway and Sant'Anna (2021). See docs/sandwich.md.

Its centre comes from `callaway_santanna` and its covariance from `noise`, the folders beside this
one. Here `fit` makes the `draws`, `whole_history` applies pre_pt, and `cautions` writes the notes.
"""

from stratadid.model.catalogue import Model
from stratadid.notes import Note, Option

MODEL = Model(
    name="sandwich",
    title="Sandwich",
    purpose="estimates the mean effect, as Callaway-Sant'Anna does, with intervals for small cells",
    priors=("flat", "hierarchical"),
    one_unit_cells="Such a cell's interval takes its noise from others like it, and its own past.",
    ignores={
        name: Note(
            f"{name}_unused",
            "The sandwich posterior is drawn directly, with no chain.",
            remedy="{} has no effect.",
            options=(Option(name),),
        )
        for name in ("chains", "warmup")
    },
    adjusts_trends=True,
    keeps_missing=True,
    chains=False,
    mean_based=True,
)
