"""Compile the paper's sampler by running it briefly."""

from stratadid.files import write_text
from stratadid.model.chains import Sampling
from stratadid.model.gaussian.prior import FixedPrior, fixed_hyperparameters
from stratadid.model.gaussian.sampler import advance, sample
from stratadid.model.gaussian.statistics import summarise
from stratadid.seeds import Seed
from support.job import begin
from support.warmup import smallest_panel

begin(snakemake)
panel = smallest_panel()
sample(summarise(panel), fixed_hyperparameters(panel, False, FixedPrior()), Sampling(40), Seed(0))
write_text(snakemake.output[0], f"{advance.__qualname__}\n")
