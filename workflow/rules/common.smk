# Names and helper functions for the replication's rule files.

import shutil

from stratadid.report.ownership.owner import OutputFolder

GUARD = guard.Guard(OutputFolder(FOLDER, option="results folder"), workflow.modifier.rules)


def batches(pattern, section, **wildcards):
    """Name a study's batch files by their replications, so that more replications add files."""
    total, size = section["replications"], section["batch_size"]
    spans = [(first, min(first + size - 1, total)) for first in range(1, total + 1, size)]
    designs = expand(pattern, allow_missing=True, **wildcards)
    return [name.format(first=first, last=last) for name in designs for first, last in spans]


def study_batches(study, **only):
    """List the batches of a simulation study, or of those of its designs with the given values."""
    section = config["simulations"][study]
    design = {key: [int(x) for x in listed(section[key])] for key in ("n", "G", "pre_pt")}
    return batches(SIMULATION_BATCH, section, study=study, **(design | only))


def table_files(name):
    """Declare a table and its CSV twin."""
    return {
        "tex": f"{OUT}/tables/{name}.tex",
        "csv": report(f"{OUT}/tables/{name}.csv", category="Tables"),
    }


def figure_files(name):
    """Declare a figure for print and for the screen."""
    return {
        "pdf": f"{OUT}/figures/{name}.pdf",
        "png": report(f"{OUT}/figures/{name}.png", category="Figures"),
    }


def longest_first(wildcards):
    """Rank a batch, since a long one that came last would leave the other cores idle."""
    return {"sim2": 3, "sim1": 2, "sim3b": 1}.get(wildcards.study, 0)
