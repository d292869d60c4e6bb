"""Rebuild a study in a scratch folder, and fail if its results differ from those that stand."""

import os
import sys
from pathlib import Path

from stratadid.errors import PanelError
from stratadid.reproduction.audit import reproduce
from stratadid.study.plan import Plan
from stratadid.workflow.commands import report_folder, say

if __name__ == "__main__":  # and not in a worker, which imports this file
    # Each worker has one core, as each of the study's own jobs has.
    os.environ.update({name: "1" for name in os.environ if name.endswith("_THREADS")})
    config = snakemake.params.arguments["config"]
    results = snakemake.params.arguments["folder"]
    report = report_folder(results)
    try:
        data = Path(config["study"]["file"])
        audit = reproduce(Plan.of(config), data, results, report, snakemake.threads)
    except PanelError as error:
        say(f"Error: {error}", snakemake.log[0])
        sys.exit(1)
    say(audit.summary(results, report), snakemake.log[0])
    sys.exit(1 if audit.differences else 0)
