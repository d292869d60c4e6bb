"""Write the folder of one fit of a study."""

from pathlib import Path

from stratadid.workflow.job import begin, packed
from stratadid import records
from stratadid.analysis.estimation import Estimation
from stratadid.panel.container import Observations
from stratadid.study.fitting import as_reported
from stratadid.study.folder import write_full

begin(snakemake)
options, data = dict(snakemake.params), records.load(Observations, snakemake.input.panel)
fit = as_reported(records.load(Estimation, snakemake.input.fit), options)
with packed(snakemake.output[0], Path(snakemake.output[0]).stem) as folder:
    print(write_full(folder, data, fit, options))
