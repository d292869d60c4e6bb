"""Write the folder of one fit of a study."""

from pathlib import Path

from stratadid import records
from stratadid.analysis.baseline import baseline_for
from stratadid.analysis.estimation import Estimation
from stratadid.effects.trends.sensitivity import BOUNDS
from stratadid.notes import as_key
from stratadid.panel.container import Panel
from stratadid.report.folder import write_fit
from stratadid.workflow.job import begin
from stratadid.workflow.study import packed

begin(snakemake)
fit = records.load(Estimation, snakemake.input.fit)
baseline = baseline_for(records.load(Panel, snakemake.input.panel), fit.specification)
bounds = snakemake.params.get("bounds", BOUNDS)
with packed(snakemake.output[0], Path(snakemake.output[0]).stem) as folder:
    print(write_fit(folder, fit, baseline, snakemake.params.window, as_key, bounds))
