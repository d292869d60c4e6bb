"""The names that each kind of run is known to write.

They let a file that is in the way be found before the work. One under a name that is missing here
is as safe, but is found only when the run ends.
"""


def _each(names: str, suffixes: str) -> tuple[str, ...]:
    return tuple(f"{name}.{suffix}" for name in names.split() for suffix in suffixes.split())


_ANY = ("report.html", "summary.txt", "notes.csv", "dropped_units.csv")
_EFFECTS = (
    *_ANY,
    *_each("att overall event cohort calendar contrasts balance", "csv tex"),
    *_each("event cohorts strata adoption outcomes", "pdf png"),
    "outcomes.csv",
)
FIT = (
    *_EFFECTS,
    *_each("diagnostics callaway_santanna sandwich variation drift sensitivity", "csv tex"),
    *_each("sensitivity_first weights", "csv tex"),
    *_each("overlay drift sensitivity weights counterfactual", "pdf png"),
    *_each("drift_att counterfactual", "csv"),
)
RANKING = (*_EFFECTS, *_each("models", "csv tex"), "att_by_model.csv")
PLACEBO = (*_ANY, *_each("placebo backdate", "csv tex"), "backdate_att.csv")
