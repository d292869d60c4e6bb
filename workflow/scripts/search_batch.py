"""Run one batch of every scenario of the search for who responds."""

import pandas as pd

from stratadid.workflow.job import begin, replications
from replication.calibration.modifiers.scenarios import SCENARIOS, county_pool
from replication.calibration.modifiers.study import search_batch
from stratadid import records
from stratadid.data import read_canonical
from stratadid.seeds import Seed

begin(snakemake)
pool = county_pool(read_canonical(snakemake.input.data))
work = pool, replications(snakemake.wildcards), Seed(snakemake.params.seed)
batches = [search_batch(name, scenario, *work) for name, scenario in SCENARIOS.items()]
records.save_frame(pd.concat(batches, ignore_index=True), snakemake.output[0])
