"""Write a study's backdating test: its own model beside the sandwich posterior."""

from stratadid import records
from stratadid.analysis.placebo.backdate import backdate
from stratadid.model.specification import specification_from_config
from stratadid.notes import as_key
from stratadid.panel.container import Panel
from stratadid.report.backdating import write_backdating
from stratadid.workflow.job import begin
from stratadid.workflow.study import packed

begin(snakemake)
settings, panel = dict(snakemake.params), records.load(Panel, snakemake.input.panel)
spec = specification_from_config(settings)
found = backdate(
    panel, settings["periods"], spec.sampling, spec.seed, spec.method, settings["models"]
)
with packed(snakemake.output[0], "backdate") as folder:
    print(write_backdating(folder, found, as_key))
