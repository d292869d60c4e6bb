"""`stratadid init`."""

from pathlib import Path
from typing import Any

import click

from stratadid.cli import options
from stratadid.model.catalogue import models
from stratadid.options import COLUMN_OPTIONS, MODEL_OPTIONS, READ_OPTIONS
from stratadid.scope import TABLE_OPTIONS

EXAMPLE = """\b
Example:
  stratadid init my-paper counties.dta --outcome mortality,uninsured --unit county \\
      --time year --first-treated expansion --cluster state
"""


@click.command(epilog=EXAMPLE)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.argument("file", type=click.Path(path_type=Path))
@options.listed("--outcome", click.STRING, "COLUMN", "One or several outcomes.", required=True)
@options.declared({name: item for name, item in COLUMN_OPTIONS.items() if name != "outcome"})
@options.listed("--cuts", click.FLOAT, "X", "Thresholds between strata.")
@options.n_strata
@click.option("--model", type=click.Choice(list(models())), default="sandwich", show_default=True)
@click.option("--pre-pt", is_flag=True, help="Impose parallel trends before adoption too.")
@click.option("--hierarchical", is_flag=True, help="Borrow strength across cohorts and strata.")
@options.declared(MODEL_OPTIONS | TABLE_OPTIONS)
@options.window
@click.option(
    "--leave-out", type=click.Choice(["cluster", "cohort"]), help="Fit without each treated one."
)
@click.option("--seed", type=click.IntRange(0), default=1, help="Of all randomness. [default: 1]")
@options.declared(READ_OPTIONS)
def init(folder: Path, file: Path, pre_pt: bool, hierarchical: bool, **given: Any) -> None:
    """Start a study of FILE in FOLDER: a config, a Snakefile and a replication README."""
    from stratadid.study.scaffold import write_project

    chosen = {name: value for name, value in given.items() if value is not None}
    chosen |= {k: chosen[k][0] for k in ("outcome", "unit") if len(chosen.get(k, ())) == 1}
    chosen |= {"pre_pt": True} if pre_pt else {}
    chosen |= {"prior": {"kind": "hierarchical"}} if hierarchical else {}
    write_project(folder, file, chosen)
    print(f"Wrote {folder}, with a copy of {file.name}. Add variants to its config.yaml, and then,")
    print("in that folder, run: snakemake --cores all")
