"""Write the manifest."""

from stratadid.workflow.job import begin
from stratadid.report.provenance import build_manifest, write_manifest
from stratadid.workflow import CHECKOUT, ledger

folder, files = begin(snakemake), snakemake.input
platforms = ledger.platforms(folder, files.outputs)
write_manifest(
    build_manifest(folder, snakemake.params.config, files.data, files.outputs, CHECKOUT, platforms),
    snakemake.output[0],
)
