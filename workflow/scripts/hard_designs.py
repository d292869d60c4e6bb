"""Summarise the hard designs, and judge their targets."""

from stratadid.workflow.job import begin
from replication.calibration.hard_designs.study import judge_designs
from stratadid import records
from stratadid.report.table import TWIN_DIGITS, write_csv

begin(snakemake)
summary = judge_designs(records.load_frames(*snakemake.input.batches))
write_csv(summary, snakemake.output[0], TWIN_DIGITS)
print(summary.to_string(index=False))
