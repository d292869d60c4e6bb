"""Fit one outcome under one variant."""

from stratadid.workflow.job import begin, packed
from stratadid.report.naming import Labels
from stratadid.study.fitting import write_member, write_variant
from stratadid.study.variants import Variant

begin(snakemake)
variant = Variant(**snakemake.params.variant)
labels = Labels(snakemake.params.labels)
columns = snakemake.input.columns
with packed(snakemake.output.folder, variant.folder) as folder:
    if variant.in_grid:
        print(write_member(folder, columns, variant.options, snakemake.output.fit, labels))
    else:
        finding = write_variant(folder, columns, variant.options, variant.full, labels)
        finding.save(snakemake.output.finding)
