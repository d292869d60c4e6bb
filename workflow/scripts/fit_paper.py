"""Fit the paper's model."""

from stratadid import records
from stratadid.analysis.paper import fit_paper
from stratadid.analysis.specification import specification_from_config
from stratadid.analysis.splits import Priors
from stratadid.panel.container import Panel
from support.job import begin

begin(snakemake)
panel = records.load(Panel, snakemake.input.panel)
priors = records.load(Priors, snakemake.input.priors[0])
records.save(
    fit_paper(panel, priors, specification_from_config(snakemake.params)), snakemake.output[0]
)
