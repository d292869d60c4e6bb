# Putting a study's results in place. It takes REPORTS, PAGES, TABLES and EXPECTED from its rules.

TARGETS = [*PAGES, *TABLES, f"{OUT}/manifest.json"]
GUARD = guard.Guard(
    studies.owner(FOLDER, DATA_FILE, [*EXPECTED, "manifest.json"]), workflow.modifier.rules
)
PLACED = pick(config, *configuration.SHARED_WITH_A_STUDY)
PLACED["study"] = STUDY | {"file": DATA_FILE.as_posix(), "output": FOLDER.as_posix()}
PUBLISH_INPUT = {**REPORTS, "source": SOURCE, "code": library("publish_study")}
PUBLISH_PARAMS = CONTENT | {"config": lambda wildcards: PLACED, "specifications": SPECIFICATIONS}
logger.addFilter(not_about_published_files)


# Snakemake deletes a job's outputs before it starts, and deletes or restores them if it fails.
# Either would break up a run, so the rule that replaces the results does not declare them.
rule manifest:
    input:
        **PUBLISH_INPUT,
    output:
        receipt=f"{WORK}/published.json",
    log:
        log_file("manifest"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **PUBLISH_PARAMS,
    message:
        "Replace the last run's results by this run's, with a record of what made them"
    script:
        "../scripts/publish_study.py"


# This one declares them, so that they can be targets and other rules' inputs. It finds them in
# place, and writes only if one has been deleted since.
rule report_grid:
    input:
        rules.manifest.output.receipt,
        **PUBLISH_INPUT,
    output:
        [update(report(page, category="Results")) for page in PAGES],
        [update(name) for name in TARGETS if name not in PAGES],
    log:
        log_file("report_grid"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **PUBLISH_PARAMS,
    message:
        "See that every result is in place"
    script:
        "../scripts/publish_study.py"


# This has no inputs, so that it reports what is wrong and does not first rebuild it.
rule verify:
    log:
        log_file("verify"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        config=lambda wildcards: PLACED,
    message:
        "Check the results and the data against the manifest"
    script:
        "../scripts/verify.py"
