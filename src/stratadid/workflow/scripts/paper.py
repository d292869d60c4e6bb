"""Build a study's paper, or show what stopped TeX."""

import sys

from stratadid.errors import PanelError
from stratadid.study.typesetting import typeset
from stratadid.workflow.commands import say

paper = snakemake.params.paper
try:
    warnings = typeset(paper.source, paper.results, paper.pdf)
except PanelError as error:
    say(f"Error: {error}", snakemake.log[0])
    sys.exit(1)
say(
    "\n".join([*(f"Warning: {text}" for text in warnings), f"Wrote {paper.pdf}."]), snakemake.log[0]
)
