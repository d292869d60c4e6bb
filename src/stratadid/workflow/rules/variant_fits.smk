# The jobs of a study of several outcomes and variants. variants.smk has their names.


rule read_columns:
    input:
        nothing_in_the_way,
        columns_exist,
        data=DATA,
        code=library("read_columns"),
    output:
        columns=STORED,
        source=SOURCE,
    log:
        log_file("read_columns"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **CONTENT,
        read=STUDY.get("read", {}),
    message:
        "Read the file, once for all fits"
    script:
        "../scripts/read_columns.py"


rule fit_variant:
    input:
        columns=STORED,
        compiled=sampler_of,
        code=lambda wildcards: library("fit_variant", *PAGE, model=model_of(wildcards).name),
    output:
        finding=FINDING,
        folder=PACKED,
    log:
        log_file("fit_variant/{outcome}/{variant}"),
    conda:
        ENVIRONMENT
    threads: NEEDS.threads
    resources:
        mem_mb=NEEDS.mem_mb,
        runtime=NEEDS.runtime,
    params:
        options=options_of,
        full=lambda wildcards: VARIANTS[f"{wildcards.outcome}/{wildcards.variant}"].full,
    message:
        "Fit {wildcards.outcome}: {wildcards.variant}"
    script:
        "../scripts/fit_variant.py"


checkpoint list_groups:
    input:
        columns=STORED,
        code=library("list_groups"),
    output:
        GROUPS,
    log:
        log_file("list_groups/{outcome}"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        options=options_of,
    message:
        "Name the treated clusters or cohorts of {wildcards.outcome}"
    script:
        "../scripts/list_groups.py"


rule fit_without:
    input:
        columns=STORED,
        compiled=sampler_of,
        code=lambda wildcards: library("fit_without", model=model_of(wildcards).name),
    output:
        WITHOUT,
    log:
        log_file("fit_without/{outcome}/{group}"),
    conda:
        ENVIRONMENT
    threads: NEEDS.threads
    resources:
        mem_mb=NEEDS.mem_mb,
        runtime=NEEDS.runtime,
    params:
        options=options_of,
    message:
        "Fit {wildcards.outcome} without {wildcards.group}"
    script:
        "../scripts/fit_without.py"


rule report_study:
    input:
        findings=[f"{WORK}/variants/{place}.json" for place in VARIANTS],
        groups=expand(GROUPS, outcome=LEFT_OUT),
        without=fits_without,
        code=library("report_study", *PAGE, "study/study.html.j2"),
    output:
        REPORTS["reports"][0],
    log:
        log_file("report_study"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        variants=lambda wildcards: [asdict(variant) for variant in VARIANTS.values()],
        leave_out=STUDY.get("leave_out"),
    message:
        "Set every fit side by side"
    script:
        "../scripts/report_study.py"
