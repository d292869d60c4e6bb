"""The replication has a reference, and so needs no `reproduce` of a study's kind. Say so."""

import sys

from stratadid.workflow.commands import say

say(
    "Error: `reproduce` audits a study. The paper's replication keeps its numbers in reference/, "
    "and `snakemake verify` compares any results with those. To rebuild it apart from results/:"
    "\n  snakemake --cores all --config results=results-again"
    "\n  snakemake verify --cores 1 --config results=results-again",
    snakemake.log[0],
)
sys.exit(1)
