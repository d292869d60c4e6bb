"""A study's jobs without Snakemake, so that they can be run many times over, and quickly.

Each does what its rule's script does, in a folder of its own.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from stratadid.errors import StratadidWarning
from stratadid.model.machine import one_blas_thread
from stratadid.report.naming import Labels
from stratadid.reproduction.draws import has_other_draws, row_has_other_draws
from stratadid.reproduction.snapshots import Snapshot
from stratadid.study import fitting
from stratadid.study.backdating import write_backdated
from stratadid.study.finding import Finding
from stratadid.study.keys import analysis_of
from stratadid.study.plan import BACKDATING, LIGHT_FOLDER, PUBLISHED_FIT, Plan
from stratadid.study.report import write_report
from stratadid.study.variants import Variant, slug

BACKDATED = f"{BACKDATING}/backdate_att.csv"


class Study(NamedTuple):
    """A plan, and its data as they were read."""

    plan: Plan
    columns: Path

    @property
    def labels(self) -> Labels:
        """The words for its columns."""
        return Labels(self.plan.labels)


class Done(NamedTuple):
    """What a job left."""

    folder: Path
    files: Snapshot
    finding: Finding | None = None

    @property
    def saved_fit(self) -> Path:
        """Where a member of the grid keeps its fit, which is not published."""
        return self.folder.with_suffix(".parquet")


class Job(ABC):
    """One that has random draws of its own."""

    def run(self, study: Study, folder: Path) -> Done:
        """Fill a new folder, as if that were the study's."""
        with _as_a_script():
            finding = self._write(study, folder)
        return Done(folder, Snapshot.of(folder), finding)

    @abstractmethod
    def _write(self, study: Study, folder: Path) -> Finding | None: ...

    @abstractmethod
    def has_other_draws(self, found: Snapshot, rebuilt: Snapshot) -> bool:
        """Say whether the author's run of it had other draws, to judge by the tables alone."""


@dataclass(frozen=True, eq=False)
class Fit(Job):
    """A variant, with its full report if it has one."""

    variant: Variant

    def _write(self, study: Study, folder: Path) -> Finding | None:
        own = folder / self.variant.folder
        options = self.variant.options
        if self.variant.in_grid:
            saved = Done(folder, Snapshot()).saved_fit
            fitting.write_member(own, study.columns, options, saved, study.labels)
            return None
        found = fitting.write_variant(own, study.columns, options, self.variant.full, study.labels)
        if (saved := own / PUBLISHED_FIT).exists():
            fitting.write_full_report(own, study.columns, options, saved, study.labels)
        return found

    def has_other_draws(self, found: Snapshot, rebuilt: Snapshot) -> bool:
        """A regression has none."""
        folder = self.variant.folder
        tables = [[f"{folder}/{name}" for name in LIGHT_FOLDER], [f"{folder}/{BACKDATED}"]]
        has_draws = "regression" not in self.variant.options
        return has_draws and any(has_other_draws(found, rebuilt, names) for names in tables)


@dataclass(frozen=True, eq=False)
class FitWithout(Job):
    """The main variant, without one group."""

    main: Fit
    group: str

    def _write(self, study: Study, folder: Path) -> Finding:
        options = study.plan.leaving_out[slug(self.main.variant.outcome)]
        return fitting.fit_without(study.columns, options, slug(self.group))

    def has_other_draws(self, found: Snapshot, rebuilt: Snapshot) -> bool:
        """Its few numbers could all be edited, so only chains may part ways on their own."""
        variant = self.main.variant
        if self.main.has_other_draws(found, rebuilt):
            return True
        keys = [variant.outcome, self.group]
        return variant.has_chains and row_has_other_draws(found, rebuilt, "leave_out.csv", keys)


class Backdating(Job):
    """A grid's one backdating test."""

    def _write(self, study: Study, folder: Path) -> None:
        options = study.plan.backdated
        panel = fitting.stored_panel(study.columns, options)
        write_backdated(folder / BACKDATING, analysis_of(options), panel, study.labels)

    def has_other_draws(self, found: Snapshot, rebuilt: Snapshot) -> bool:
        """Look at its ATTs."""
        return has_other_draws(found, rebuilt, [BACKDATED])


def jobs_of(study: Study) -> list[Job]:
    """List all that comes before the report which draws on every fit."""
    plan = study.plan
    fits = [Fit(variant) for variant in plan.variants.values()]
    jobs: list[Job] = [*fits]
    for fit in fits:
        if fit.variant.main and plan.leaving_out:
            options = plan.leaving_out[slug(fit.variant.outcome)]
            with _as_a_script():
                groups = fitting.groups_to_leave_out(study.columns, options)
            jobs += [FitWithout(fit, group) for group in groups]
    if plan.is_grid and "backdate" in plan.settings:
        jobs.append(Backdating())
    return jobs


def with_report(study: Study, jobs: Sequence[Job], done: Sequence[Done], folder: Path) -> Snapshot:
    """Write that report in a new folder, and return all the study's files."""
    results = dict(zip(jobs, done, strict=True))
    with _as_a_script():
        if study.plan.has_ranking:
            saved = [each.saved_fit for job, each in results.items() if isinstance(job, Fit)]
            options = study.plan.first.options
            fitting.write_grid_ranking(folder, study.columns, options, saved, study.labels)
        elif not study.plan.is_grid:
            _write_study_report(study, results, folder)
    return Snapshot.joined([*(each.files for each in done), Snapshot.of(folder)])


def _write_study_report(study: Study, results: Mapping[Job, Done], folder: Path) -> None:
    fits = []
    without: dict[str, dict[str, Finding]] = {}
    for job, done in results.items():
        assert done.finding is not None  # only a grid's jobs have none
        if isinstance(job, Fit):
            fits.append((job.variant, done.finding))
        elif isinstance(job, FitWithout):
            without.setdefault(job.main.variant.outcome, {})[job.group] = done.finding
    write_report(folder, fits, without, study.plan.settings.get("leave_out"), study.labels)


@contextmanager
def _as_a_script() -> Iterator[None]:
    with one_blas_thread(), warnings.catch_warnings():
        warnings.simplefilter("ignore", StratadidWarning)  # a report has its own words for them
        yield
