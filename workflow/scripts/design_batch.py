"""Run one batch of every hard design."""

import pandas as pd

from stratadid.workflow.job import begin, replications
from replication.calibration.hard_designs.study import DESIGNS, design_batch
from stratadid import records
from stratadid.seeds import Seed

begin(snakemake)
work = replications(snakemake.wildcards), snakemake.params.draws, Seed(snakemake.params.seed)
batch = pd.concat([design_batch(name, *work) for name in DESIGNS], ignore_index=True)
records.save_frame(batch, snakemake.output[0])
