"""Write a study's backdating test: its own model beside the sandwich posterior."""

from stratadid.workflow.job import begin, packed
from stratadid import records
from stratadid.model.specification import specification_from_config
from stratadid.panel.container import Observations
from stratadid.study.folder import write_backdated

begin(snakemake)
settings, panel = dict(snakemake.params), records.load(Observations, snakemake.input.panel)
with packed(snakemake.output[0], "backdate") as folder:
    print(write_backdated(folder, panel, specification_from_config(settings), settings["periods"]))
