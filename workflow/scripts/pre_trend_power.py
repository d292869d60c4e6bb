"""Run one batch of the study of pre-trend detection."""

from stratadid import records
from stratadid.seeds import Seed
from stratadid.studies.process import Process
from stratadid.studies.simulations import Scenario, power_batch
from stratadid.studies.trials import settings_from_config
from support.job import begin, replications

begin(snakemake)
design, params = snakemake.wildcards, snakemake.params
process = records.load(Process, snakemake.input.process)
scenario = Scenario("power", int(design.n), int(design.G), pre_pt=0)
work = replications(design), settings_from_config(params), Seed(params.seed)
records.save_frame(power_batch(process, scenario, params.scales, *work), snakemake.output[0])
