"""Running a study from a config, without Snakemake."""

import shutil
import tempfile
from pathlib import Path

from stratadid.reproduction.rebuilding import Study, jobs_of, with_report
from stratadid.study.fitting import write_variant
from stratadid.study.plan import Plan
from stratadid.study.stored import save_columns
from stratadid.workflow.configuration import resolved


def config_of(study):
    return resolved({"study": {"file": "data.csv", "output": "results"} | study})


def findings(frame, study):
    """Return each variant, with its finding."""
    variants = Plan.of(config_of(study)).variants.values()
    with tempfile.TemporaryDirectory() as scratch:
        save_columns(frame, stored := Path(scratch, "columns"))
        return [(x, write_variant(Path(scratch), stored, x.options, full=False)) for x in variants]


def finding(frame, study, **variant):
    """Return the finding of one variant."""
    ((_, found),) = findings(frame, study | {"variants": {"only": variant}})
    return found


def build(folder, frame, study):
    """Write all of a study's results, as its workflow would."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        planned = Study(Plan.of(config_of(study)), scratch / "columns")
        save_columns(frame, planned.columns)
        jobs = jobs_of(planned)
        done = [job.run(planned, scratch / str(k)) for k, job in enumerate(jobs)]
        with_report(planned, jobs, done, scratch / "report")
        for part in filter(Path.is_dir, scratch.iterdir()):
            shutil.copytree(part, folder, dirs_exist_ok=True)
    return folder
