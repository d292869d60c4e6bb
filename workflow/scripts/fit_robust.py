"""Fit the robust model."""

from stratadid import records
from stratadid.analysis.robust import fit_robust
from stratadid.analysis.specification import specification_from_config
from stratadid.panel.container import Panel
from support.job import begin

begin(snakemake)
panel = records.load(Panel, snakemake.input.panel)
records.save(fit_robust(panel, specification_from_config(snakemake.params)), snakemake.output[0])
