# The reports, which fit nothing but a backdating test. `Plan.reports` says which a study has.

needs = Needs(study.fits_of_job)
step = steps.new("report_variant")


rule report_variant:
    input:
        **step.reads(columns=study.path(plan.COLUMNS), fit=study.path(plan.PACKED)),
    output:
        study.path(plan.FULL_REPORT),
    log:
        step.log("report_variant/{variant}"),
    wildcard_constraints:
        variant="|".join(study.variants),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.mem_mb,
        runtime=needs.runtime,
    params:
        **step.uses(variant=study.variant, labels=study.labels),
    message:
        "Write what `stratadid fit` does for {wildcards.variant}"
    script:
        "../scripts/report_variant.py"


step = steps.new("report_study")


rule report_study:
    input:
        **step.reads(
            findings=study.of_each_variant(plan.FINDING),
            groups=study.lists_of_groups,
            without=partial(study.fits_without, checkpoints.list_groups),
        ),
    output:
        study.path(plan.STUDY_REPORT),
    log:
        step.log("report_study"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **step.uses(
            variants=study.all_variants,
            leave_out=study.settings.get("leave_out"),
            labels=study.labels,
        ),
    message:
        "Set every fit side by side"
    script:
        "../scripts/report_study.py"


needs = Needs(study.all_fits)
step = steps.new("report_ranking")


rule report_ranking:
    input:
        **step.reads(columns=study.path(plan.COLUMNS), fits=study.of_each_variant(plan.SAVED_FIT)),
    output:
        study.path(plan.RANKING_REPORT),
    log:
        step.log("report_ranking"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.mem_mb,
        runtime=needs.runtime,
    params:
        **step.uses(options=study.first.options, labels=study.labels),
    message:
        "Write what `stratadid compare` does"
    script:
        "../scripts/report_ranking.py"


step = steps.new("backdate_study")


rule backdate_study:
    input:
        **step.reads(columns=study.path(plan.COLUMNS), compiled=study.sampler_for(study.settings)),
    output:
        study.path(plan.BACKDATING_REPORT),
    log:
        step.log("backdate_study"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.mem_mb,
        runtime=needs.runtime,
    params:
        **step.uses(options=study.backdated, labels=study.labels),
    message:
        "Write what `stratadid placebo --backdate` does, on the grid's finest strata"
    script:
        "../scripts/backdate_study.py"
