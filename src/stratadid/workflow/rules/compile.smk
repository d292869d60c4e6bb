# The samplers, which every model but the sandwich needs.


rule compile:
    input:
        nothing_in_the_way,
        code=lambda wildcards: library("compile", model=wildcards.model),
    output:
        f"{OUT}/compiled/{{model}}.txt",
    log:
        log_file("compile/{model}"),
    priority: 10
    conda:
        ENVIRONMENT
    message:
        "Compile a sampler once, so that jobs running side by side all find it cached: {wildcards.model}"
    script:
        "../scripts/compile.py"
