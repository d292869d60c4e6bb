"""Summarise the searches for who responds, and judge their targets."""

from stratadid.workflow.job import begin
from replication.calibration.modifiers.study import search_summary
from stratadid import records
from stratadid.report.table import TWIN_DIGITS, frame_table, write_csv

begin(snakemake)
summary = search_summary(records.load_frames(*snakemake.input.batches))
write_csv(summary, snakemake.output[0], TWIN_DIGITS)
print(frame_table("heterogeneity", "The search for who responds", summary).to_text())
