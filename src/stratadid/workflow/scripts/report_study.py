"""Write the report that sets a study's fits side by side."""

import json
from pathlib import Path

from stratadid.workflow.job import begin, packed
from stratadid.report.naming import Labels
from stratadid.study.finding import Finding
from stratadid.study.report import write_report
from stratadid.study.variants import Variant

begin(snakemake)
files, variants = snakemake.input, [Variant(**fields) for fields in snakemake.params.variants]
fits = list(zip(variants, map(Finding.load, files.findings), strict=True))
outcomes, left_out = (variant.outcome for variant in variants if variant.main), iter(files.without)
without = {
    outcome: {name: Finding.load(next(left_out)) for name in json.loads(Path(path).read_bytes())}
    for outcome, path in zip(outcomes, files.groups, strict=False)
}
labels = Labels(snakemake.params.labels)
with packed(snakemake.output[0]) as folder:
    print(write_report(folder, fits, without, snakemake.params.leave_out, labels))
