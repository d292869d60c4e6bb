"""The names that each kind of run is known to write.

They let a file that is in the way be found before the work. One under a name that is missing here
is as safe, but is found only when the run ends.
"""


def each(names: str, suffixes: str) -> tuple[str, ...]:
    """Return each of some names with each of some suffixes."""
    return tuple(f"{name}.{suffix}" for name in names.split() for suffix in suffixes.split())


_ANY = ("report.html", "summary.txt", "notes.csv", "dropped_units.csv")
_EFFECTS = (
    *_ANY,
    *each("att overall event cohort calendar contrasts balance", "csv tex"),
    *each("event cohorts strata adoption outcomes", "pdf png"),
    "outcomes.csv",
)
FIT = (
    *_EFFECTS,
    *each("diagnostics callaway_santanna sandwich variation drift sensitivity", "csv tex"),
    *each("sensitivity_first weights", "csv tex"),
    *each("overlay drift sensitivity weights counterfactual", "pdf png"),
    *each("drift_att counterfactual", "csv"),
)
RANKING = (*_EFFECTS, *each("models", "csv tex"), "att_by_model.csv")
OF_A_SEARCH = (
    *each("heterogeneity", "csv tex pdf png"),
    *each("heterogeneity_cuts", "csv pdf png"),
)
SEARCH = (*_ANY, *OF_A_SEARCH)
PLACEBO = (*_ANY, *each("placebo backdate", "csv tex"), "backdate_att.csv")
