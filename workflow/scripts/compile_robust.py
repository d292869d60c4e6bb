"""Compile the robust sampler by running it briefly."""

from stratadid.files import write_text
from stratadid.model.chains import Sampling
from stratadid.model.robust.estimate import estimate
from stratadid.model.robust.sampler import advance
from stratadid.seeds import Seed
from support.job import begin
from support.warmup import smallest_panel

begin(snakemake)
estimate(smallest_panel(), False, None, Sampling(40), Seed(0))
write_text(snakemake.output[0], f"{advance.__qualname__}\n")
