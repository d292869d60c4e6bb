"""Draw and fit one batch of random designs."""

from stratadid.workflow.job import begin, replications
from replication.calibration.random_designs.trials import random_batch
from stratadid import records
from stratadid.seeds import Seed

begin(snakemake)
seed = Seed(snakemake.params.seed).at("random designs")
batch = random_batch(replications(snakemake.wildcards), snakemake.params.draws, seed)
records.save_frame(batch, snakemake.output[0])
