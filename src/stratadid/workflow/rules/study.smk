# A study of the user's own panel. TARGETS lists its results.

from stratadid.study.variants import has_variants
from stratadid.workflow import study as studies

if "study" not in config:
    raise WorkflowError("The config has no `study` section. `stratadid init` writes one.")


include: "common.smk"
include: "compile.smk"


SOURCE = f"{OUT}/{studies.SOURCE}"
# Snakemake goes by dates, and by checksums only for a small file that is newer.
CONTENT = {"checksum": lambda wildcards: studies.data_checksum(FOLDER, DATA_FILE)}


if has_variants(STUDY):

    include: "variants.smk"

else:

    include: "analysis.smk"
    include: "grid.smk"


include: "publish.smk"
