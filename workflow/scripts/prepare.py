"""Turn the county data into a panel."""

from stratadid.workflow.job import begin
from stratadid import records
from stratadid.analysis.panels import panel_for
from stratadid.data import read_canonical

begin(snakemake)
panel = panel_for("paper", read_canonical(snakemake.input.data), snakemake.params.columns)
records.save(panel, snakemake.output[0])
