"""Read a user's file, for all the fits of a study."""

import json

from stratadid.workflow.job import begin
from stratadid.files import write_text
from stratadid.readers.read import read_panel
from stratadid.study.stored import save_columns

begin(snakemake)
save_columns(read_panel(snakemake.input.data, **snakemake.params.read), snakemake.output.columns)
write_text(snakemake.output.source, json.dumps(snakemake.params.checksum) + "\n")
