"""Fit the main variant without one cluster or cohort."""

from stratadid.workflow.job import begin
from stratadid.study.fitting import fit_without

begin(snakemake)
finding = fit_without(snakemake.input.columns, snakemake.params.options, snakemake.wildcards.group)
finding.save(snakemake.output[0])
