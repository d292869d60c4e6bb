# From the user's file to a fit of each variant, and of the main one without each group.

needs = Needs(study.fits_of_job)
step = steps.new("read_columns")


rule read_columns:
    input:
        **step.reads(),
        data=study.settings["file"],
    output:
        columns=study.path(plan.COLUMNS),
        source=study.path(plan.SOURCE),
    log:
        step.log("read_columns"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **step.uses(
            file=study.settings["file"],
            checksums=study_folder.data_checksums,
            read=study.settings.get("read", {}),
        ),
    message:
        "Read the file, once for all fits"
    script:
        "../scripts/read_columns.py"


step = steps.new("fit_variant")


rule fit_variant:
    input:
        **step.reads(columns=study.path(plan.COLUMNS), compiled=study.sampler),
    output:
        **study.fit_outputs,
    log:
        step.log("fit_variant/{variant}"),
    wildcard_constraints:
        variant="|".join(study.variants),
    conda:
        ENVIRONMENT
    threads: needs.threads
    resources:
        mem_mb=needs.mem_mb,
        runtime=needs.runtime,
    params:
        **step.uses(variant=study.variant, labels=study.labels_of_fit),
    message:
        "Fit {wildcards.variant}"
    script:
        "../scripts/fit_variant.py"


step = steps.new("list_groups")


checkpoint list_groups:
    input:
        **step.reads(columns=study.path(plan.COLUMNS)),
    output:
        study.path(plan.GROUPS),
    log:
        step.log("list_groups/{outcome}"),
    wildcard_constraints:
        outcome=r"[\w-]+",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **step.uses(options=study.options),
    message:
        "Name the treated clusters or cohorts of {wildcards.outcome}"
    script:
        "../scripts/list_groups.py"


step = steps.new("fit_without")


rule fit_without:
    input:
        **step.reads(columns=study.path(plan.COLUMNS), compiled=study.sampler),
    output:
        study.path(plan.WITHOUT),
    log:
        step.log("fit_without/{outcome}/{group}"),
    wildcard_constraints:
        outcome=r"[\w-]+",
        group=r"[\w-]+",
    conda:
        ENVIRONMENT
    threads: needs.threads
    resources:
        mem_mb=needs.mem_mb,
        runtime=needs.runtime,
    params:
        **step.uses(options=study.options),
    message:
        "Fit {wildcards.outcome} without {wildcards.group}"
    script:
        "../scripts/fit_without.py"
