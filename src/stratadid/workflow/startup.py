"""What the rules need before any job: the jobs' environment, and a way to refuse."""

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from stratadid.errors import PanelError
from stratadid.study.refusals import in_keys
from stratadid.workflow import CHECKOUT


def prepare_environment() -> None:
    """Set the variables that jobs inherit from Snakemake."""
    if CHECKOUT:
        paths = [str(CHECKOUT / "src"), os.getenv("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    # Each fit frees a few megabytes and the next asks for them again. glibc would hand them back to
    # the system every time, and the page faults would add a fifth to the simulations.
    os.environ.setdefault("MALLOC_TOP_PAD_", str(64 << 20))


@contextmanager
def refusing() -> Iterator[None]:
    """End Snakemake if a check fails.

    After any other exception, Snakemake would plan without the rule that raised it. The reason is
    printed here, since Snakemake drops that of an exit once jobs have begun.
    """
    try:
        yield
    except (PanelError, OSError) as error:
        print(f"Error: {in_keys(str(error))}", file=sys.stderr)
        raise SystemExit(1) from error
    except Exception as error:
        traceback.print_exc()
        raise SystemExit(1) from error
