"""The commands, and how their errors are shown."""

import atexit
import gc
import io
import os
import re
import sys
from contextlib import suppress
from typing import Any, TextIO

import click

from stratadid.analysis.reporting import Reporting
from stratadid.cli import options
from stratadid.cli.init import init
from stratadid.errors import PanelError
from stratadid.model.sampling import Sampling
from stratadid.model.specification import Specification
from stratadid.notes import Option, as_flag, respelt
from stratadid.panel.options import Columns, Division

OBJECTS_BETWEEN_SEARCHES = 100_000
EXAMPLE = """\b
Example:
  stratadid {} counties.csv --outcome lemp --unit countyreal --time year \\
      --first-treated first.treat {}
"""


@click.group(
    epilog=EXAMPLE.format("fit", "--strata lpop --n-strata 2 --out my-results"),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="stratadid")
def cli() -> None:
    """Difference-in-differences effects by cohort, period and stratum.

    FILE is a panel with one row for each unit and period: CSV, Stata, Excel, Parquet, R, SAS or
    SPSS.
    """


@cli.command(epilog=EXAMPLE.format("fit", "--strata lpop --n-strata 2 --out my-results"))
@options.file
@options.flags_of(Columns, Division, Specification, but=["prior"])
@options.hierarchical
@options.papers_prior
@options.flags_of(Sampling, Reporting, but=["backdate"])
@options.out
@options.reading
def fit(**given: Any) -> None:
    """Estimate the effects in FILE, and write tables, figures and a report."""
    _run("fit", given)


@cli.command(epilog=EXAMPLE.format("compare", "--strata lpop --n-strata 1,2,3 --out my-results"))
@options.file
@options.flags_of(Columns)
@options.flags("cuts")
@options.listed("--n-strata", click.INT, "G", "The numbers of quantile strata to compare.")
@options.listed(
    "--pre-pt",
    click.BOOL,
    "0|1",
    "The restrictions to compare; alone, 1. [default: 0,1]",
    is_flag=False,
    flag_value="1",
)
@options.listed("--model-prior", click.FLOAT, "X", "A weight for each row of models.csv.")
@options.flags("model", "seed")
@options.papers_prior
@options.flags_of(Sampling, Reporting, but=["population", "difference", "bounds", "backdate"])
@options.out
@options.reading
def compare(**given: Any) -> None:
    """Weigh specifications by marginal likelihood, and average their effects."""
    _run("compare", given)


@cli.command(epilog=EXAMPLE.format("placebo", "--strata lpop --n-strata 2 --per-cell 10"))
@options.file
@options.flags_of(Columns, Division, Specification, but=["model", "pre_pt", "prior", "df"])
@options.listed(
    "--per-cell",
    click.INT,
    "N",
    "Treated units in each cell [default: 5] or, with --cluster, clusters in each cohort [1].",
)
@click.option(
    "--assignments", type=click.IntRange(min=2), help=f"To try. [default: {options.ASSIGNMENTS}]"
)
@options.flags("backdate")
@options.flags_of(Sampling, draws=2000)
@options.out
@options.reading
def placebo(**given: Any) -> None:
    """Test each method's intervals on the noise in FILE.

    Never-treated units get false cohorts and known effects. Callaway-Sant'Anna, and each model
    that takes the options given, then estimate those.
    """
    _run("placebo", given)


@cli.command(epilog=EXAMPLE.format("heterogeneity", "--by lpop --out my-results"))
@options.file
@options.flags_of(Columns, but=["strata"])
@options.search
@options.flags("method", "trends", "event_window", "balanced", "over", "seed")
@options.out
@options.reading
def heterogeneity(**given: Any) -> None:
    """Search some variables for who responds, with intervals that allow for the search."""
    _run("heterogeneity", given)


cli.add_command(init)


def _run(command: str, given: dict[str, Any]) -> None:
    # Fits keep BLAS to one thread. If it starts with more, the others only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and figures make many objects and little garbage. Searching for it at Python's usual
    # pace, and again at exit, would take a sixth of a run.
    gc.set_threshold(OBJECTS_BETWEEN_SEARCHES)
    atexit.register(gc.freeze)
    from stratadid.cli import actions  # only now, so that --help starts at once

    actions.perform(command, options.given_only(given))


def as_flags(message: str) -> str:
    """Respell the Python arguments in an error, such as ``n_strata=2``, as flags."""
    names = {str(option.name) for command in cli.commands.values() for option in command.params}

    def spell(name: str, value: str) -> str:
        text = re.sub(r"""[\[\]()"']|(?<=,) """, "", value)
        return as_flag(Option(name, {"": None, "True": True, "False": False}.get(text, text)))

    return respelt(message, names, spell)


def main() -> None:
    """Run the command line. Bad input ends it with a line or two, and no traceback."""
    streams = sys.stdout, sys.stderr
    sys.stdout, sys.stderr = (_Forgiving(stream) for stream in streams)
    try:
        cli(standalone_mode=False, prog_name="stratadid")
    except click.exceptions.NoArgsIsHelpError as error:
        _fail(error.format_message(), 2)
    except click.ClickException as error:
        hint = " Separate several values with commas." if "extra argument" in error.message else ""
        if getattr(error, "option_name", "") == "--model":
            _fail("Error: placebo takes no --model, as it tests every model that it can.", 2)
        _fail(f"Error: {error.format_message()}{hint}", 2)
    except PanelError as error:
        _fail(f"Error: {as_flags(str(error))}", 1)
    except OSError as error:
        _fail(f"Error: {error.filename or 'A file'}: {error.strerror or error}.", 1)
    except MemoryError:
        _fail("Error: out of memory. Lower --draws, or use fewer strata, cohorts or periods.", 1)
    except click.Abort:
        _fail("Stopped.", 130)
    finally:
        sys.stdout, sys.stderr = streams


class _Forgiving:
    """A stream that escapes what it cannot encode, and falls silent if nothing can be written.

    The results are in their folder, so a closed pipe or a narrow encoding is no reason to fail.
    """

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:
            with suppress(OSError):  # or Python would fail at exit, flushing what is left
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _fail(message: str, status: int) -> None:
    print(message, file=sys.stderr)
    sys.exit(status)
