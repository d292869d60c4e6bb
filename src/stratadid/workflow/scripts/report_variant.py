"""Write the full report of a variant, from its saved fit. One that was refused has none."""

import tempfile
import zipfile

from stratadid.workflow.job import begin, packed
from stratadid.report.naming import Labels
from stratadid.study.fitting import write_full_report
from stratadid.study.plan import PUBLISHED_FIT
from stratadid.study.variants import Variant

begin(snakemake)
variant = Variant(**snakemake.params.variant)
labels = Labels(snakemake.params.labels)
name = f"{variant.folder}/{PUBLISHED_FIT}"
with (
    zipfile.ZipFile(snakemake.input.fit) as archive,
    tempfile.TemporaryDirectory() as scratch,
    packed(snakemake.output[0], variant.folder) as folder,
):
    if name in archive.namelist():
        saved = archive.extract(name, scratch)
        write_full_report(folder, snakemake.input.columns, variant.options, saved, labels)
