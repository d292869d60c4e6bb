# Names and helper functions for the other rule files, of a study or of the replication.

import os
import traceback
from functools import cache
from pathlib import Path

from snakemake.utils import min_version

from stratadid.errors import PanelError
from stratadid.study.variants import listed, pick
from stratadid.workflow import CHECKOUT, configuration, dependencies, guard, plan

min_version("9.27")


def refusing(check, *arguments):
    """Return the result of a check, or end Snakemake if it fails.

    After any other exception, Snakemake would plan without the rule that raised it.
    """
    try:
        return check(*arguments)
    except (PanelError, OSError) as error:
        raise SystemExit(f"Error: {error}") from None
    except Exception:
        raise SystemExit(traceback.format_exc()) from None


plan.prepare_environment()
config = refusing(configuration.resolved, config)

STUDY = config.get("study")
OUT = Path(STUDY["output"] if STUDY else config["results"]).as_posix()
WORK = f"{OUT}/work" if STUDY else f"{OUT}/application"
DATA = STUDY["file"] if STUDY else f"{OUT}/data/mpdta.csv"
SEED = config["seed"]
ENVIRONMENT = CHECKOUT and str(CHECKOUT / "environment.yml")
# Where the folder and the data really are: a module's prefix goes before the names in rules.
FOLDER, DATA_FILE = (Path(workflow.modifier.modify_path(path)) for path in (f"{OUT}/", DATA))
LOOKING = plan.LOOKING in os.environ

TABLE_TEMPLATE = "report/templates/table.tex.j2"
PLOT_STYLE = "report/style.mplstyle"
PAGE = (PLOT_STYLE, *sorted(dependencies.PACKAGE.glob("report/templates/*")))


onstart:
    refusing(GUARD.start, workflow.dag.needrun_jobs())


wildcard_constraints:
    strata=r"G\d+|cuts|categories",
    pre_pt="[01]",
    n=r"\d+",
    G=r"\d+",
    first=r"\d+",
    last=r"\d+",
    outcome=r"[\w-]+",
    variant=r"[\w-]+",
    group=r"[\w-]+",


@cache
def _check_names():
    if workflow.is_main_process and not LOOKING:
        refusing(GUARD.check_names, list(workflow.rules))


def nothing_in_the_way(wildcards):
    """Check the folder. As an input of the first rules, this runs whenever a result is planned."""
    _check_names()
    return []


def not_about_published_files(record):
    """Drop Snakemake's warning that a study's results came before the rule that declares them."""
    text = record.getMessage()
    return not ("not present when the DAG" in text and FOLDER.as_posix() in text)


def source_file(path):
    """Name a file of ours, which a module's prefix must leave alone."""
    return local(os.path.relpath(path))


def library(script, *resources, model=None):
    """List the modules that a script imports, and other files of the package that it reads."""
    files = [
        *dependencies.library_files(script, model),
        *(dependencies.PACKAGE / r for r in resources),
    ]
    return [source_file(path) for path in files]


def compiled(model):
    """Wait for a sampler to be compiled.

    This must not be `ancient`: when an ancient input is remade, Snakemake overlooks the job's
    other changed inputs too.
    """
    return f"{OUT}/compiled/{model}.txt"


def stratification(wildcards):
    """Return the arguments of `stratify`. Quantile strata are available outside the grid too."""
    return GRID.get(wildcards.strata) or (
        {"n_strata": int(wildcards.strata[1:])} if wildcards.strata[0] == "G" else {}
    )


def log_file(name):
    return f"{OUT}/logs/{name}.log"
