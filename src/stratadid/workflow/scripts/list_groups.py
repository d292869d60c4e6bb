"""Name the clusters or cohorts to leave out."""

import json

from stratadid.workflow.job import begin
from stratadid.files import write_text
from stratadid.study.fitting import groups_to_leave_out

begin(snakemake)
groups = groups_to_leave_out(snakemake.input.columns, snakemake.params.options)
write_text(snakemake.output[0], json.dumps(groups) + "\n")
