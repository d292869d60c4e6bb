"""`stratadid init`."""

from pathlib import Path
from typing import Any

import click

from stratadid.analysis.reporting import Reporting
from stratadid.cli import options
from stratadid.model.specification import Specification
from stratadid.panel.options import Columns, Division

EXAMPLE = """\b
Example:
  stratadid init my-paper counties.dta --outcome mortality,uninsured --unit county \\
      --time year --first-treated expansion --cluster state
"""


@click.command(epilog=EXAMPLE)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.argument("file", type=click.Path(path_type=Path))
@options.listed("--outcome", click.STRING, "COLUMN", "One or several outcomes.", required=True)
@options.flags_of(Columns, Division, Specification, but=["outcome", "prior"], model="sandwich")
@options.hierarchical
@options.flags_of(Reporting)
@click.option(
    "--leave-out", type=click.Choice(["cluster", "cohort"]), help="Fit without each treated one."
)
@options.reading
def init(folder: Path, file: Path, hierarchical: bool, **given: Any) -> None:
    """Start a study of FILE in FOLDER: a config, a Snakefile, a paper and a README."""
    from stratadid.study.scaffold import write_project

    chosen = options.given_only(given)
    for name in ("outcome", "unit", "strata"):
        if len(chosen.get(name, ())) == 1:
            chosen[name] = chosen[name][0]
    if hierarchical:
        chosen["prior"] = {"kind": "hierarchical"}
    for name, lines in write_project(folder, file, chosen).items():
        print(f"{folder / name} was there already, and is as it was. Add these lines:\n\n{lines}")
    print(f"Wrote {folder}, with a copy of {file.name}. Add variants to its config.yaml, and then,")
    print("in that folder, run: snakemake --cores all")
    print("To build paper/main.tex from the results too: snakemake --cores all paper")
