"""Say, before make installs anything, whether requirements.lock suits this Python."""

import platform
import sys

REMEDY = "Name Python 3.11, 3.12 or 3.13, as in: make PYTHON=python3.13"

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit("Python " + platform.python_version() + " is too old. " + REMEDY)
if sys.version_info >= (3, 14):
    print("Warning: on this Python, a package that Snakemake needs must be compiled. " + REMEDY)
if (sys.platform, platform.machine()) == ("darwin", "x86_64"):
    sys.exit(
        "The pinned Numba has no wheel for Intel Macs. On Apple silicon, use an arm64 Python. "
        "Otherwise run pip install '.[workflow]', which finds an older Numba, and then snakemake."
    )
