"""What the PDF and the web page both say. Every sentence with a result in it is generated here."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from replication.audit.findings import read_numbers
from replication.audit.numbers import tally
from replication.audit.tolerances import RULES
from replication.audit.verdicts import Check
from replication.documents.reconstruction import (
    ReconstructionContent,
    read_reconstruction,
)
from replication.exhibits.paper_tables import PAPER_NUMBERS
from replication.exhibits.size_search import search_finding
from stratadid.report.table import Table, frame_table

FIGURE_CAPTIONS = {
    "application_att": (
        "Effects on log teen employment with prePT = 0, in each stratum and without strata (the "
        "paper's Figure 1). Its caption makes the 95% interval the thick one, which would hide the "
        "90% interval, so we swap them."
    ),
    "splits": (
        "The application on other training splits. The authors' split is unknown, so this spread "
        "sets the tolerance for their Table 4."
    ),
    "prior_constants": (
        "The application on our own split as each constant that the paper does not state moves, "
        "one at a time. Dashed lines are the published values."
    ),
    "power": (
        "How often the marginal likelihood detects a pre-trend as its size grows, with G known. "
        "Bars are one Monte Carlo standard error. The published shares are drawn at a multiple of "
        "one, the size that the paper describes."
    ),
    "reconstruction": (
        "Left: the published numbers that differ from ours, in each table that has any. Right: "
        "CS-split's bias at n = 100, as published, as reconstructed with not-yet-treated controls, "
        "and on the same panels with the never-treated alone."
    ),
    "robust_att": (
        "Beyond the paper: the effects of Figure 1 under the robust model with state clusters, "
        "beside those of the paper's model."
    ),
    "size_curve": (
        "Beyond the paper: the overall effect against log county population, under the sandwich "
        "posterior with the hierarchical prior."
    ),
}
STUDY_FIGURES = ("splits", "prior_constants", "power")
TRENDS = (
    "The sandwich posterior is centred on Callaway and Sant'Anna's estimates, with a covariance "
    "that does not trust an error model. With it we let the effect vary smoothly with county size, "
    "and ask how large a departure from parallel trends would undo it. A breakdown of 0 means that "
    "the interval already covers zero."
)
SANDWICH = (
    "The sandwich posterior takes the paper's grid of G and prePT, but has no marginal likelihood "
    "to rank it by. In simulation 1 we also give it the hierarchical prior, which draws the "
    "effects of cohorts and strata towards one another. The simulated errors are those that the "
    "paper's model assumes, which the sandwich posterior is not told."
)
BY_CONSTRUCTION = (
    "The True column of Tables 1 and S1 is an input of our simulations, copied from the paper. "
    "The counts by table include it as exact.",
    "Our default variance scale was picked to give posterior SDs near those of Table 4. Agreement "
    "of SDs and interval widths is therefore no evidence.",
    "Our default inflation of the trained covariances was picked with simulated coverage in view.",
    "The level of a log marginal likelihood moves so much between training splits that agreement "
    "in Table 4's last row says little. Differences on one split are what count.",
)


class Verdict(NamedTuple):
    """A claim as it is shown."""

    claim: str
    verdict: str
    checks: list[Check]
    caveat: str


@dataclass(frozen=True)
class AuditContent:
    """The audit's outputs, read back from their files."""

    numbers: pd.DataFrame
    claims: pd.DataFrame
    twins: Mapping[str, pd.DataFrame]
    figures: Mapping[str, Path]
    reconstruction: ReconstructionContent

    def verdicts(self) -> dict[str, Verdict]:
        """Return each claim, by its key."""
        return {
            key: Verdict(
                rows["claim"].iloc[0],
                rows["verdict"].iloc[0],
                [Check(*row) for row in rows[list(Check._fields)].itertuples(index=False)],
                rows["caveat"].fillna("").iloc[0],
            )
            for key, rows in self.claims.groupby("key", sort=False)
        }

    def headline(self) -> str:
        """Count the claims and the numbers, by verdict."""
        counts = tally(self.numbers).sum()
        judged = Counter(item.verdict for key, item in self.verdicts().items() if key != "beyond")
        untested = f" This config leaves {judged['not tested']} untested." * (
            "not tested" in judged
        )
        copied = len(self.numbers.query("verdict == 'exact' and column == 'True'"))
        absent = self.numbers["ours"].isna().sum()
        uncomputed = f", {absent:,} of them because this config does not compute them" * bool(
            absent
        )
        return (
            f"Of the {len(self.numbers):,} published numbers, {copied} are inputs that we copy, "
            f"{counts['exact'] - copied:,} reproduce exactly, {counts['within_noise']:,} agree "
            f"within noise and {counts['differs']:,} differ{uncomputed}. "
            f"Of the paper's {judged.total()} empirical claims, we find {judged['holds']} "
            f"to hold, {judged['holds in part']} to hold in part and {judged['does not hold']} "
            f"not to hold.{untested} {self.reconstruction.summary()}"
        )

    def tally_table(self) -> Table:
        """Count the verdicts in each table."""
        counts = tally(self.numbers).reindex(list(PAPER_NUMBERS)).dropna().astype(int)
        frame = (
            counts.rename(index=PAPER_NUMBERS).rename_axis(columns=None).assign(file=counts.index)
        )
        frame = frame.reset_index()[["table", "file", *counts.columns]]
        return frame_table("tally", "Published numbers by verdict", frame, labels=2)

    def causes(self) -> list[tuple[int, str, str]]:
        """Return each kind of cause with how many numbers have it, and in which tables."""
        differing = self.numbers.query("verdict == 'differs'")
        groups = differing["table"].groupby(differing["cause"].str.extract(r"(.*?\.)")[0])
        named = [
            (
                len(tables),
                ", ".join(text for name, text in PAPER_NUMBERS.items() if name in set(tables)),
                cause,
            )
            for cause, tables in groups
        ]
        return sorted(named, reverse=True)

    def diagnostics(self) -> list[Table]:
        """Report how well the samplers ran."""
        fits = self.twins["application"].groupby(["G", "pre_pt"], as_index=False)
        worst = fits.agg(
            {
                "r_hat": "max",
                "ess_bulk": "min",
                "ess_tail": "min",
                "mcse_mean": "max",
                "log_ml_se": "max",
            }
        )
        note = "The worst ATT of each fit, and the numerical s.e. of its log ML given the prior."
        runs = pd.concat(
            twin for name, twin in self.twins.items() if name.startswith(("sim1", "sim2"))
        )
        runs = runs.query("scope == 'overall' and method == 'bdid'").rename(
            columns={"mcse": "mcse_mean"}
        )
        columns = ["study", "n", "pre_pt", "replications", "empty", "failed", "mcse_mean"]
        robust = self.twins["robust"].drop_duplicates("model")[["model", "r_hat", "ess_bulk"]]
        return [
            frame_table("diagnostics", "Sampler diagnostics of the application", worst, note),
            frame_table(
                "runs",
                "Sampler error in simulations 1 and 2",
                runs[columns],
                "Replications with an empty cell or a failed fit, and a posterior mean's error.",
            ),
            frame_table("robust_runs", "Sampler diagnostics beyond the paper", robust),
        ]

    def shared(self) -> dict[str, Any]:
        """Return what both templates take."""
        verdicts = self.verdicts()
        return {
            "headline": self.headline(),
            "beyond": verdicts.pop("beyond"),
            "verdicts": list(verdicts.values()),
            "tally": self.tally_table(),
            "causes": self.causes(),
            "rules": RULES,
            "on_trends": TRENDS,
            "on_size_search": search_finding(self.twins["size_search"]),
            "on_sandwich": SANDWICH,
            "by_construction": BY_CONSTRUCTION,
            "diagnostics": self.diagnostics(),
            "reconstruction": self.reconstruction.shared(),
            "study_figures": [name for name in STUDY_FIGURES if name in self.figures],
            "captions": {name: FIGURE_CAPTIONS[name] for name in self.figures},
        }


def read_audit(
    numbers: str,
    claims: str,
    tables: Sequence[str],
    figures: Sequence[str],
    reconstruction: Sequence[str],
) -> AuditContent:
    """Read the files that the documents are made from."""
    return AuditContent(
        read_numbers(numbers),
        pd.read_csv(claims),
        {Path(path).stem: pd.read_csv(path) for path in tables},
        {Path(path).stem: Path(path) for path in figures},
        read_reconstruction(numbers, reconstruction),
    )
