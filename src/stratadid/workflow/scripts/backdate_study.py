"""Write a grid's backdating test: its own model beside the sandwich posterior."""

from stratadid.workflow.job import begin, packed
from stratadid.report.naming import Labels
from stratadid.study.backdating import write_backdated
from stratadid.study.fitting import stored_panel
from stratadid.study.keys import analysis_of
from stratadid.study.plan import BACKDATING

begin(snakemake)
options = snakemake.params.options
panel = stored_panel(snakemake.input.columns, options)
with packed(snakemake.output[0], BACKDATING) as folder:
    print(write_backdated(folder, analysis_of(options), panel, Labels(snakemake.params.labels)))
