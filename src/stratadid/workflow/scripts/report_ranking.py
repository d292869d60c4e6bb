"""Write the comparison of a grid's fits."""

from stratadid.workflow.job import begin, packed
from stratadid.report.naming import Labels
from stratadid.study.fitting import write_grid_ranking

begin(snakemake)
files = snakemake.input
labels = Labels(snakemake.params.labels)
with packed(snakemake.output[0]) as folder:
    print(write_grid_ranking(folder, files.columns, snakemake.params.options, files.fits, labels))
