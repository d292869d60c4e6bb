"""Compare `callaway_santanna` with overall effects that R's did package gave.

    python .ci/check_r_figures.py FIGURES.json

The file lists cases. Each has a data ``file``, relative to it; the ``arguments`` of the estimator;
those of ``aggregate("overall")`` under ``overall``; and R's ``mean`` and ``se``.
"""

import json
import sys
import warnings
from pathlib import Path

import stratadid as sd

MEAN_TOLERANCE = 0.02  # standard errors
SE_TOLERANCE = 0.03  # relative


def main(figures: Path) -> int:
    """Print each case's distance from R, and return 1 if any is too far or there are none."""
    warnings.simplefilter("ignore", sd.StratadidWarning)
    met = []
    for case in json.loads(figures.read_text()):
        data = sd.read_panel(figures.parent / case["file"])
        estimates = sd.callaway_santanna(data, **case["arguments"])
        ours = estimates.aggregate("overall", **case["overall"]).iloc[0]
        gap, ratio = (ours["mean"] - case["mean"]) / case["se"], ours["sd"] / case["se"]
        met.append(abs(gap) <= MEAN_TOLERANCE and abs(ratio - 1) <= SE_TOLERANCE)
        print(
            f"{'ok  ' if met[-1] else 'FAIL'} mean {gap:+.5f} se off, se ratio {ratio:.5f}: "
            f"{case['file']} {case['overall']}"
        )
    print(f"{sum(met)} of {len(met)} figures met.")
    return 0 if met and all(met) else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
