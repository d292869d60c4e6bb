"""Write the table of the search for where to divide the counties by size."""

from stratadid.workflow.job import begin
from replication.exhibits.size_search import search_frame, search_table
from stratadid.data import read_canonical, with_states
from stratadid.files import write_text
from stratadid.report.table import TWIN_DIGITS, write_csv

begin(snakemake)
counties = with_states(read_canonical(snakemake.input.data))
twin = search_frame(counties, snakemake.params.columns, snakemake.params.seed)
write_csv(twin, snakemake.output.csv, TWIN_DIGITS)
write_text(snakemake.output.tex, search_table(twin).to_latex())
