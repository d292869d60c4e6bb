"""A study, planned: its fits, the files that its jobs write, and the files that it publishes.

The rules only ask a `Plan`. To publish more, add a `Report` to `Plan.reports`, and write a rule
whose output is that report's archive.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from stratadid.model.catalogue import DEFAULT, Model, model_named
from stratadid.report.ownership import names
from stratadid.report.provenance import MANIFEST
from stratadid.study.variants import (
    FULL_FOLDER,
    OUTCOMES,
    Options,
    Variant,
    grid_variants,
    has_variants,
    pick,
    slug,
    variants_of,
)

# The working files, from the output folder. Braces hold the rules' wildcards, which are slugs.
COLUMNS = "work/columns.arrow"
SOURCE = "work/source.json"  # the checksums of the data that were read
FINDING = "work/variants/{variant}.json"
PACKED = "work/variants/{variant}.zip"
FULL_REPORT = "work/reports/{variant}/full.zip"  # made apart from the fit, as it has the labels
SAVED_FIT = "work/fits/{variant}.parquet"  # of a member of the grid
GROUPS = "work/leave_out/{outcome}.json"
WITHOUT = "work/leave_out/{outcome}/{group}.json"
STUDY_REPORT = "work/reports/study.zip"
RANKING_REPORT = "work/reports/ranking.zip"
BACKDATING_REPORT = "work/reports/backdate.zip"
RECEIPT = "work/published.json"

BACKDATING = "backdate"  # the folder of that test
PUBLISHED_FIT = "fit.parquet"
PAPER = "paper.pdf"
PAPER_SOURCE = "paper/main.tex"  # unless the config names another
LIGHT_FOLDER = ("att.csv", "event.csv", "overall.csv")
# The files of `study/exhibits.py`.
OF_AN_OUTCOME = (
    *names.each("specification_curve event_studies", "pdf png"),
    *("main_table.tex", "event_studies.csv"),
)
OF_LEAVING_OUT = names.each("leave_out", "pdf png")
OF_A_VARIANT = names.each("event_study", "pdf png")
OF_A_REGRESSION = names.each("twfe_weights", "csv tex pdf png")


class Report(NamedTuple):
    """One job's share of the published files, named from the output folder."""

    archive: str  # in which the job packs them
    targets: Sequence[str]  # those that a rule or a command can ask for, which must be written
    others: Sequence[str]  # those that it may write, so that one in the way is found beforehand


@dataclass(frozen=True)
class Plan:
    """All that follows from a study's config, before the data are read."""

    settings: Mapping[str, Any]  # the config's `study`
    variants: Mapping[str, Variant]  # by their `place`

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> Self:
        """Plan the study of a config that has been checked."""
        study = config["study"]
        listing = variants_of if has_variants(study) else grid_variants
        return cls(study, {variant.place: variant for variant in listing(study, config["seed"])})

    def path(self, name: str) -> str:
        """Spell a file of the output folder as rules do."""
        return f"{Path(self.settings['output']).as_posix()}/{name}"

    def of_each_variant(self, pattern: str) -> list[str]:
        """Spell a working file of every variant."""
        return [self.path(pattern.format(variant=place)) for place in self.variants]

    @property
    def is_grid(self) -> bool:
        """Whether the variants are one outcome's numbers of strata, with and without pre_pt."""
        return not has_variants(self.settings)

    @property
    def labels(self) -> dict[str, str]:
        """The words for some columns."""
        return self.settings.get("labels", {})

    @property
    def has_regressions(self) -> bool:
        """Whether any variant needs pyfixest."""
        return any("regression" in variant.options for variant in self.variants.values())

    @property
    def has_ranking(self) -> bool:
        """Whether it is a grid whose members can be compared by marginal likelihood."""
        has_evidence = model_of(self.settings).evidence and "difference" not in self.settings
        return self.is_grid and has_evidence

    @property
    def fit_outputs(self) -> dict[str, str]:
        """What the job of a variant writes."""
        outputs = {"fit": SAVED_FIT} if self.is_grid else {"finding": FINDING}
        return {key: self.path(pattern) for key, pattern in (outputs | {"folder": PACKED}).items()}

    @property
    def first(self) -> Variant:
        """The first variant."""
        return next(iter(self.variants.values()))

    @property
    def backdated(self) -> Options:
        """The options of a grid's backdating test, which takes the finest strata."""
        fits = [variant.options for variant in self.variants.values()]
        finest = max(fits, key=lambda options: options.get("n_strata", float("inf")))
        return finest | {"pre_pt": 0} | pick(self.settings, "backdate")

    @cached_property
    def leaving_out(self) -> dict[str, Options]:
        """For each outcome's slug, the options of its fits that leave a group out."""
        if "leave_out" not in self.settings:
            return {}
        found = {}
        for variant in self.variants.values():
            if variant.main:
                options = variant.options | pick(self.settings, "leave_out")
                used = [key for key in options if key not in (*FULL_FOLDER, "window")]
                found[slug(variant.outcome)] = pick(options, *used)
        return found

    @property
    def lists_of_groups(self) -> list[str]:
        """For each outcome, the file that names the groups to leave out."""
        return [self.path(GROUPS.format(outcome=outcome)) for outcome in self.leaving_out]

    # These answer the rules' functions of wildcards.

    def fits_without(self, list_groups: Any, wildcards: Any) -> list[str]:
        """List the fits that leave a group out, which only that checkpoint can name."""
        lists = {x: list_groups.get(outcome=x).output[0] for x in self.leaving_out}
        return [
            self.path(WITHOUT.format(outcome=outcome, group=slug(name)))
            for outcome, path in lists.items()
            for name in json.loads(Path(path).read_bytes())
        ]

    def all_variants(self, wildcards: Any) -> list[dict[str, Any]]:
        """Return the fields of every variant."""
        return [asdict(variant) for variant in self.variants.values()]

    def all_fits(self, wildcards: Any) -> list[Options]:
        """Return the options of every variant."""
        return [variant.options for variant in self.variants.values()]

    def fits_of_job(self, wildcards: Any) -> list[Options]:
        """List the options of a job's one fit."""
        return [self.options(wildcards)]

    def variant(self, wildcards: Any) -> dict[str, Any]:
        """Return the fields of a job's variant."""
        return asdict(self.variants[wildcards.variant])

    def labels_of_fit(self, wildcards: Any) -> dict[str, str]:
        """Return the labels if the job that fits a variant writes a page, and so needs them."""
        writes_page = self.is_grid or "backdate" in self.options(wildcards)
        return self.labels if writes_page else {}

    def options(self, wildcards: Any) -> Options:
        """Return the options of a variant's fit, or of the main one's with a group left out."""
        if place := wildcards.get("variant"):
            return self.variants[place].options
        return self.leaving_out[wildcards.outcome]

    def sampler(self, wildcards: Any) -> list[str]:
        """List the compiled sampler that a job waits for."""
        return self.sampler_for(self.options(wildcards))

    def sampler_for(self, options: Mapping[str, Any]) -> list[str]:
        """List the compiled sampler of a fit's model, if it has one."""
        model = model_of(options)
        is_compiled = model.chains and "regression" not in options
        return [self.path(f"compiled/{model.name}.txt")] if is_compiled else []

    # What is published.

    @cached_property
    def reports(self) -> list[Report]:
        """Every job whose files are published."""
        reports = [each for variant in self.variants.values() for each in _reports_of(variant)]
        if not self.is_grid:
            return [self._study_report(), *reports]
        if self.has_ranking:
            targets = ["report.html", "att.csv", "models.csv"]
            reports.append(Report(RANKING_REPORT, targets, names.RANKING))
        if "backdate" in self.settings:
            targets = _inside(BACKDATING, ["report.html", "backdate.csv"])
            reports.append(Report(BACKDATING_REPORT, targets, _inside(BACKDATING, names.PLACEBO)))
        return reports

    @property
    def archives(self) -> list[str]:
        """The files from which the results are published."""
        return [self.path(report.archive) for report in self.reports]

    @property
    def target_names(self) -> list[str]:
        """The results that a rule or a command can ask for."""
        return [*(name for report in self.reports for name in report.targets), MANIFEST]

    @property
    def targets(self) -> list[str]:
        """Those results, as rules spell them."""
        return [self.path(name) for name in self.target_names]

    @property
    def published_names(self) -> tuple[str, ...]:
        """All the names that the study is known to write."""
        others = (name for report in self.reports for name in report.others)
        return tuple(dict.fromkeys([*self.target_names, *others]))

    def _study_report(self) -> Report:
        targets = ["report.html", "specifications.csv", "specifications.tex", "macros.tex"]
        of_an_outcome = [*OF_AN_OUTCOME]
        if self.leaving_out:
            targets.append("leave_out.csv")
            of_an_outcome += OF_LEAVING_OUT
        others = ["summary.txt", "draft.tex"]
        for variant in self.variants.values():
            others += _inside(f"{OUTCOMES}/{slug(variant.outcome)}", of_an_outcome)
            others += _inside(variant.folder, OF_A_VARIANT)
            if "regression" in variant.options:
                others += _inside(variant.folder, OF_A_REGRESSION)
            if "heterogeneity" in variant.options:
                others += _inside(variant.folder, names.OF_A_SEARCH)
        return Report(STUDY_REPORT, targets, others)


def model_of(options: Mapping[str, Any]) -> Model:
    """Return the model that a fit's options name."""
    return model_named(options.get("model", DEFAULT))


def _reports_of(variant: Variant) -> list[Report]:
    archive = PACKED.format(variant=variant.place)
    if variant.in_grid:
        targets = _inside(variant.folder, ["report.html", "att.csv"])
        return [Report(archive, targets, _inside(variant.folder, names.FIT))]
    # Any other variant may be refused, and then has no files.
    if not variant.full:
        return [Report(archive, [], _inside(variant.folder, LIGHT_FOLDER))]
    files = [PUBLISHED_FIT]
    if "backdate" in variant.options:
        files += _inside(BACKDATING, names.PLACEBO)
    return [
        Report(archive, [], _inside(variant.folder, files)),
        Report(FULL_REPORT.format(variant=variant.place), [], _inside(variant.folder, names.FIT)),
    ]


def _inside(folder: str, files: Sequence[str]) -> list[str]:
    return [f"{folder}/{name}" for name in files]
