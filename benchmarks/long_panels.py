"""Long panels: the samplers' speed, and what the hierarchical prior adds to the sandwich.

python benchmarks/long_panels.py [compile] [samplers] [hierarchical]
"""

import argparse
from typing import Any

import pandas as pd

import stratadid as sd
from timed_panels import COLUMNS, LONG, MEDIUM, TINY, Bench, heading, row, serve, times

SANDWICH = {"model": "sandwich", "covariates": ["x1", "x2"], "control": "not_yet_treated"}
DRAWS = 4000


# What is timed. Each takes a panel and options.


def fit(data: pd.DataFrame, **options: Any) -> Any:
    return sd.fit(data, **COLUMNS, **options).att_draws()


def event_study(data: pd.DataFrame, **options: Any) -> Any:
    table = sd.fit(data, **COLUMNS, **SANDWICH, **options).aggregate("event", pre_periods=True)
    return table.set_index("event_time")["mean"].loc[0]


def compilation(bench: Bench) -> None:
    """A first fit's CPU time with an empty cache, less that of a first fit from the cache."""
    for model in ("paper", "robust"):
        first, second = (bench.run(fit, TINY, False, model=model).cpu_seconds for _ in range(2))
        print(f"Compiling the {model} sampler: {first - second:.1f} CPU seconds", flush=True)


def samplers(bench: Bench) -> None:
    """Effective draws of the worst ATT, and the time of the whole of `sd.fit`."""
    from arviz_stats.base import array_stats

    heading("Model and panel", "Effective draws", "Time", "A second")
    for model in ("paper", "robust"):
        for shape in (MEDIUM, LONG):
            draws = DRAWS // 4 if (model, shape) == ("robust", LONG) else DRAWS
            run = bench.run(fit, shape, model=model, draws=draws)
            size = array_stats.ess(run.result.T.reshape(-1, 4, draws // 4), method="bulk").min()
            row(f"{model}, {shape}", f"{size:,.0f}", times(run), size / run.seconds)


def hierarchical(bench: Bench) -> None:
    heading("Sandwich event study", "Hierarchical prior", "Flat", "Seconds added")
    for shape in (MEDIUM, LONG):
        shrunk, flat = (
            bench.run(event_study, shape, prior=prior) for prior in (sd.HierarchicalPrior(), None)
        )
        row(str(shape), times(shrunk), times(flat), shrunk.seconds - flat.seconds, most=60)


def main() -> None:
    sections = {"compile": compilation, "samplers": samplers, "hierarchical": hierarchical}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(sections)}; all by default")
    chosen = parser.parse_args().sections or sections
    if unknown := set(chosen) - set(sections):
        parser.error(f"there is no section {unknown.pop()!r}")
    with Bench(__file__) as bench:
        for name, section in sections.items():  # compiling comes first, while the cache is empty
            if name in chosen:
                section(bench)


if __name__ == "__main__":
    serve(main, fit, event_study)
