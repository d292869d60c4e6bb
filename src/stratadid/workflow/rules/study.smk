# A study of the user's own panel. `study` is its plan, and TARGETS lists its results.

import os
from functools import partial

from stratadid.study import plan
from stratadid.workflow.commands import Paper, free_name
from stratadid.workflow.publishing import StudyFolder
from stratadid.workflow.resources import Needs

if "study" not in config:
    raise SystemExit("Error: The config has no `study` section. `stratadid init` writes one.")


include: "common.smk"


study = plan.Plan.of(config)
study_folder = StudyFolder(study, places.folder, places.data, places.origins)
TARGETS = study.targets


include: "fits.smk"
include: "reports.smk"
include: "publish.smk"
include: "paper.smk"
