"""Fit one outcome under one variant."""

from stratadid.workflow.job import begin, packed
from stratadid.study.fitting import write_variant
from stratadid.study.variants import OUTCOMES

begin(snakemake)
settings, names = snakemake.params, snakemake.wildcards
with packed(snakemake.output.folder, f"{OUTCOMES}/{names.outcome}/{names.variant}") as folder:
    finding = write_variant(folder, snakemake.input.columns, settings.options, settings.full)
finding.save(snakemake.output.finding)
