"""Write the report that sets a study's fits side by side."""

import json
from pathlib import Path

from stratadid.workflow.job import begin, packed
from stratadid.report.naming import Labels
from stratadid.study.finding import Finding
from stratadid.study.report import write_report
from stratadid.study.variants import Variant

begin(snakemake)
files = snakemake.input
variants = [Variant(**fields) for fields in snakemake.params.variants]
fits = list(zip(variants, map(Finding.load, files.findings), strict=True))

# With `leave_out`, each outcome has a list of groups, and their findings come in that order.
outcomes = [variant.outcome for variant in variants if variant.main]
left_out = map(Finding.load, files.without)
without = {}
for outcome, groups in zip(outcomes, files.groups, strict=False):
    without[outcome] = {name: next(left_out) for name in json.loads(Path(groups).read_bytes())}

labels = Labels(snakemake.params.labels)
with packed(snakemake.output[0]) as folder:
    print(write_report(folder, fits, without, snakemake.params.leave_out, labels))
