"""Summarise the random designs by factor and by pair of factors, and judge their targets."""

from stratadid.workflow.job import begin
from replication.calibration.random_designs.figure import coverage_plot
from replication.calibration.random_designs.summary import by_factor, by_pair, judge_random
from stratadid import records
from stratadid.report.figures import save_figure
from stratadid.report.table import TWIN_DIGITS, write_csv

begin(snakemake)
trials = records.load_frames(*snakemake.input.batches)
factors = by_factor(trials)
pairs = by_pair(trials)
targets = judge_random(trials, pairs)
write_csv(factors, snakemake.output.factors, TWIN_DIGITS)
write_csv(pairs, snakemake.output.pairs, TWIN_DIGITS)
write_csv(targets, snakemake.output.targets, TWIN_DIGITS)
save_figure(coverage_plot(factors), snakemake.output.figure)
print(targets.to_string(index=False))
