# A study of several outcomes and variants: a job for each fit, and one report of them all.

import json
from dataclasses import asdict

from stratadid.model.catalogue import DEFAULT, model_named
from stratadid.study.variants import FULL_FOLDER, OUTCOMES, slug, variants_of
from stratadid.workflow.resources import VariantNeeds

# Wildcards hold the slugs of names. The names themselves reach jobs only as values of functions,
# in which Snakemake does not take braces for wildcards.
VARIANTS = {variant.place: variant for variant in variants_of(STUDY, SEED)}
MAIN = {slug(variant.outcome): variant for variant in VARIANTS.values() if variant.main}
LEFT_OUT = list(MAIN) if "leave_out" in STUDY else []
STORED = f"{OUT}/{studies.STORED}"
FINDING, PACKED = (f"{WORK}/variants/{{outcome}}/{{variant}}.{kind}" for kind in ("json", "zip"))
GROUPS = f"{WORK}/leave_out/{{outcome}}.json"
WITHOUT = f"{WORK}/leave_out/{{outcome}}/{{group}}.json"

PAGES = [f"{OUT}/report.html"]
TABLES = [f"{OUT}/specifications.{kind}" for kind in ("csv", "tex")]
TABLES += [f"{OUT}/leave_out.csv"] * bool(LEFT_OUT)
REPORTS = {"reports": [f"{WORK}/reports/study.zip"]}
REPORTS["reports"] += [f"{WORK}/variants/{place}.zip" for place in VARIANTS]
EXPECTED = studies.expected_of_variants(VARIANTS.values(), bool(LEFT_OUT))
SPECIFICATIONS = []


def options_of(wildcards):
    """Return the options of a variant's fit, or of the main one's with a group left out."""
    if "variant" in wildcards.keys():
        return VARIANTS[f"{wildcards.outcome}/{wildcards.variant}"].options
    options = MAIN[wildcards.outcome].options | pick(STUDY, "leave_out")
    return {key: options[key] for key in options if key not in (*FULL_FOLDER, "window")}


def model_of(wildcards):
    return model_named(options_of(wildcards).get("model", DEFAULT))


def sampler_of(wildcards):
    return compiled(model.name) if (model := model_of(wildcards)).chains else []


def fits_without(wildcards):
    """List the fits that leave a group out, which only the data can name."""
    paths = [checkpoints.list_groups.get(outcome=outcome).output[0] for outcome in LEFT_OUT]
    return [
        WITHOUT.format(outcome=outcome, group=slug(name))
        for outcome, path in zip(LEFT_OUT, paths)
        for name in json.loads(Path(path).read_bytes())
    ]


@cache
def _check_columns():
    if workflow.is_main_process and not LOOKING:
        refusing(studies.check_columns, FOLDER, DATA_FILE, STUDY.get("read", {}), VARIANTS)


def columns_exist(wildcards):
    """Refuse a misspelt column while Snakemake plans."""
    _check_columns()
    return []


# Preparing a panel to forecast its cost is worth it for a cluster's requests, or to thread chains.
NEEDS = VariantNeeds(
    options_of, lambda wildcards: model_of(wildcards).chains or not workflow.local_exec
)


include: "variant_fits.smk"
