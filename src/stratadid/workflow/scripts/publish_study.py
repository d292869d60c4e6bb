"""Replace a study's results by those of this run, with their manifest."""

import json
from pathlib import Path

from stratadid.workflow.job import begin
from stratadid.errors import PanelError
from stratadid.report.provenance import build_manifest, relative_name, write_manifest
from stratadid.workflow import CHECKOUT, ledger, study

folder, files, settings = begin(snakemake), snakemake.input, snakemake.params
data = Path(settings.config["study"]["file"])
if json.loads(Path(files.source).read_bytes()) != settings.checksum:
    raise PanelError(f"{data} has changed since it was read. Run the workflow again.")
with study.owner(folder, data).replacing() as scratch:
    outputs = study.unpack(files.reports, scratch)
    platforms = ledger.platforms(folder, files.reports)
    repository = CHECKOUT or Path()  # whose commit is recorded: ours, or else the study's own
    manifest = build_manifest(scratch, settings.config, [], outputs, repository, platforms)
    manifest["data"] = {relative_name(data, folder): settings.checksum}
    write_manifest(manifest, scratch / "manifest.json")
study.drop_former_fits(folder, settings.specifications, data)
if receipt := snakemake.output.get("receipt"):
    write_manifest(manifest, receipt)
