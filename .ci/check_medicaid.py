"""Compare the study of .ci/medicaid.yaml with the figures of its paper.

    python .ci/check_medicaid.py RESULTS

Its data merge the county files of Baker, Callaway, Cunningham, Goodman-Bacon and Sant'Anna
(github.com/pedrohcgs/JEL-DiD, MIT), before any choice of sample. They have a row for each `county`
and `year`, with its `state`, `deaths` and `population` at ages 20 to 64, the shares `female`,
`white` and `hispanic`, `unemployment`, and the year of the state's `expansion` of Medicaid.
"""

import math
import sys
from pathlib import Path
from typing import NamedTuple

import pandas as pd

THEIR_ERROR = "callaway_santanna_se"
# Their figures' errors are the interquartile range of 25,000 bootstrap draws; ours are analytic.
# From N normal draws, that range errs by 1.166 / sqrt(N) of itself. Three such errors are allowed.
BOOTSTRAP = 3 * 1.166 / math.sqrt(25_000)


class Figure(NamedTuple):
    """A number, which must be met to its last digit and any ``leeway``."""

    source: str
    variant: str
    column: str
    printed: str
    leeway: float = 0.0  # relative


FIGURES = [
    Figure("Tables 2 and 3", "unweighted", "mean", "0.12"),
    Figure("Tables 2 and 3", "unweighted", THEIR_ERROR, "3.75"),
    Figure("Tables 2 and 3", "two by two", "mean", "-2.56"),
    Figure("Tables 2 and 3", "two by two", THEIR_ERROR, "1.49"),
    Figure("Figure 3", "2014 cohort", "mean", "-0.70"),
    Figure("Figure 3", "2014 cohort", THEIR_ERROR, "2.01", BOOTSTRAP),
    Figure("Figure 8", "all cohorts", "mean", "0.09"),
    Figure("Figure 8", "all cohorts", THEIR_ERROR, "1.92", BOOTSTRAP),
    Figure("Their sample", "all cohorts", "all_units", "2604"),
    Figure("pyfixest 0.60", "twfe", "mean", "-0.935"),
    Figure("pyfixest 0.60", "twfe", "sd", "5.790"),
    Figure("pyfixest 0.60", "twfe", "observations", "28644"),
    Figure("Worked out directly", "unemployment", "mean", "-3.032"),
    Figure("Worked out directly", "percent", "mean", "-0.779"),
    Figure("Worked out directly", "ratio", "mean", "-1.664"),
    Figure("Worked out directly", "ratio in percent", "mean", "-0.507"),
]


def main(results: Path) -> int:
    """Print each figure beside ours, and return 1 if any is too far."""
    table = pd.read_csv(results / "specifications.csv").set_index("variant")
    met = []
    for source, variant, column, printed, leeway in FIGURES:
        ours = table.loc[variant, column]
        rounding = 0.5 * 10.0 ** -len(printed.partition(".")[2])
        met.append(abs(ours - float(printed)) <= rounding + leeway * abs(float(printed)))
        verdict = "ok  " if met[-1] else "FAIL"
        print(f"{verdict} {source}: {column} of {variant} is {printed}, and ours {ours:.6g}")
    print(f"{sum(met)} of {len(met)} figures met.")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
