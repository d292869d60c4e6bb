"""Rebuilding a study from its data and config, and reporting on the author's results."""

import multiprocessing
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from stratadid.errors import PanelError
from stratadid.files import write_text
from stratadid.readers.read import read_panel
from stratadid.regression.options import check_installed
from stratadid.report.figures import blank_figures
from stratadid.report.ownership.owner import OutputFolder
from stratadid.report.provenance import MANIFEST
from stratadid.report.table import write_csv
from stratadid.reproduction import judging
from stratadid.reproduction.judging import DIFFERENT, IDENTICAL, NOT_COMPARED, WITHIN_ERROR, Verdict
from stratadid.reproduction.rebuilding import Done, Job, Study, jobs_of, with_report
from stratadid.reproduction.snapshots import FIGURES, Snapshot
from stratadid.seeds import other_draws
from stratadid.study.plan import BACKDATING, PAPER, Plan
from stratadid.study.stored import save_columns
from stratadid.study.variants import OUTCOMES
from stratadid.wording import count

# Rebuilds with other draws. The second round is run only if the first leaves a difference, which
# may be a rare wording, or a number that is far from normal.
ROUNDS = (range(24), range(24, 72))
TABLES = (".csv", ".tex", ".html")  # one that the study does not make is a difference
MOST_LISTED = 10

Mapper = Callable[..., Iterator[Any]]


@dataclass(frozen=True)
class Audit:
    """What `reproduce` found."""

    verdicts: Sequence[Verdict]
    fits: int
    redrawn_fits: int  # whose draws were not the author's
    redraws: int

    @property
    def differences(self) -> list[Verdict]:
        """What keeps the study from having reproduced."""
        return [each for each in self.verdicts if each.verdict == DIFFERENT]

    def summary(self, results: Path, report: Path) -> str:
        """Say it in a few lines."""
        figures = Counter(x.verdict for x in self.verdicts if x.file.endswith(FIGURES))
        numbers = Counter(x.verdict for x in self.verdicts if not x.file.endswith(FIGURES))
        verdict = "do not reproduce" if self.differences else "reproduce"
        lines = [
            f"The results in {results} {verdict} from the data and the config.",
            f"Numbers: {numbers[IDENTICAL]:,} identical, {numbers[WITHIN_ERROR]:,} within Monte "
            f"Carlo error, {numbers[DIFFERENT]:,} different (with any wording or file that is).",
            f"Figures: {figures[IDENTICAL]:,} identical, {figures[DIFFERENT]:,} different, "
            f"{figures[NOT_COMPARED]:,} not compared.",
        ]
        if figures[NOT_COMPARED]:
            lines.append(
                "Those differ in their bytes, as other digits or another Matplotlib would make "
                f"them. Compare them by eye with those in {report / 'rebuilt'}."
            )
        if self.redraws:
            lines.append(
                f"{self.redrawn_fits} of {count(self.fits, 'fit')} had other draws than here. "
                f"Monte Carlo error is measured by {self.redraws} more rebuilds."
            )
        lines += [_worded(each, results) for each in _one_of_each_file_first(self.differences)]
        if self.differences:
            lines.append("If other data, config or code made them, `snakemake verify` says which.")
        if (results / PAPER).exists():
            lines.append(f"{PAPER} is not compared: `snakemake paper` builds it from the results.")
        return "\n".join([*lines, f"{report / 'numbers.csv'} has every verdict."])


def reproduce(plan: Plan, data: Path, results: Path, report: Path, cores: int = 1) -> Audit:
    """Rebuild the study in a scratch folder, and write ``report``. Only read ``results``."""
    if plan.has_regressions:
        check_installed()
    if not data.is_file():
        raise PanelError(
            f"There is no file {data}. If a rule makes it, ask Snakemake for it first."
        )
    if not any((results / name).exists() for name in plan.target_names):
        raise PanelError(f"{results} has no results to compare with. Run the workflow first.")
    owner = OutputFolder(report, ("summary.txt", "numbers.csv"), (data,), "study.output")
    with owner.replacing() as folder, tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        study = Study(plan, scratch / "columns.arrow")
        save_columns(read_panel(data, **plan.settings.get("read", {})), study.columns)
        with _workers(cores) as each:
            audit = _audit(study, results, data, scratch, each)
        write_csv(pd.DataFrame(audit.verdicts, columns=Verdict._fields), folder / "numbers.csv")
        write_text(folder / "summary.txt", audit.summary(results, report) + "\n")
        _keep_rebuilt(audit, scratch, folder / "rebuilt")
    return audit


def _audit(study: Study, results: Path, data: Path, scratch: Path, each: Mapper) -> Audit:
    jobs = jobs_of(study)
    folders = [scratch / str(k) for k in range(len(jobs))]
    done = list(each(_run, [study] * len(jobs), jobs, folders))
    rebuilt = with_report(study, jobs, done, scratch / "report")
    names = [*rebuilt.names, *study.plan.published_names, *_tables_in(results, study.plan, data)]
    found = Snapshot.of(results, dict.fromkeys(name for name in names if name != MANIFEST))

    audit = Audit(judging.judge(found, rebuilt), len(jobs), 0, 0)
    kept = [
        None if job.has_other_draws(found, rebuilt) else result
        for job, result in zip(jobs, done, strict=True)
    ]
    redrawn: list[Snapshot] = []
    for numbers in ROUNDS:
        if not (audit.differences and None in kept):
            break
        print(f"Some draws are not the author's. Rebuilding {len(numbers)} times with others.")
        redrawn += each(partial(_redraw, study, jobs, kept), numbers)
        verdicts = judging.judge(found, rebuilt, redrawn)
        audit = Audit(verdicts, len(jobs), kept.count(None), len(redrawn))
    return audit


def _run(study: Study, job: Job, folder: Path) -> Done:
    return job.run(study, folder)


def _redraw(
    study: Study, jobs: Sequence[Job], kept: Sequence[Done | None], number: int
) -> Snapshot:
    """Rebuild with other draws for each job whose result is not ``kept``."""
    with tempfile.TemporaryDirectory() as name, other_draws(number), blank_figures():
        done = [
            result or job.run(study, Path(name, str(k)))
            for k, (job, result) in enumerate(zip(jobs, kept, strict=True))
        ]
        return with_report(study, jobs, done, Path(name, "report"))


@contextmanager
def _workers(cores: int) -> Iterator[Mapper]:
    """Yield a `map` that uses the cores. A fork could inherit a lock from Arrow's threads."""
    if cores == 1:
        yield map
        return
    pool = ProcessPoolExecutor(cores, multiprocessing.get_context("spawn"))
    try:
        yield pool.map
    finally:
        pool.shutdown(cancel_futures=True)


def _tables_in(results: Path, plan: Plan, data: Path) -> list[str]:
    """Name the tables and pages that lie where a study's would."""
    folders = [OUTCOMES, BACKDATING, *(plan.variants if plan.is_grid else ())]
    paths = [*results.glob("*"), *(path for x in folders for path in (results / x).rglob("*"))]
    return [
        path.relative_to(results).as_posix()
        for path in sorted(paths)
        if path.suffix in TABLES and path.is_file() and not path.samefile(data)
    ]


def _keep_rebuilt(audit: Audit, scratch: Path, folder: Path) -> None:
    """Copy the rebuilt form of each file that is different, or was not compared."""
    names = {x.file for x in audit.verdicts if x.verdict in (DIFFERENT, NOT_COMPARED)}
    for name in names:
        for path in filter(Path.is_file, (job / name for job in scratch.iterdir())):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, folder / name)


def _one_of_each_file_first(differences: Sequence[Verdict]) -> list[Verdict]:
    seen: Counter[str] = Counter()
    ranks = []
    for each in differences:
        ranks.append(seen[each.file])
        seen[each.file] += 1
    order = sorted(range(len(differences)), key=ranks.__getitem__)
    return [differences[k] for k in order[:MOST_LISTED]]


def _worded(difference: Verdict, results: Path) -> str:
    found, rebuilt = (text[:80] or "nothing" for text in (difference.found, difference.rebuilt))
    return f"  {results / difference.file}, {difference.place}: {found}; rebuilt: {rebuilt}"
