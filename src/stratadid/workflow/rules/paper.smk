# Building a study's paper, and auditing its results.

paper_files = Paper(places.paper, places.folder, has_macros=not study.is_grid)


rule stratadid_paper:
    name:
        free_name("paper")
    input:
        paper_files.check,
        TARGETS,
    log:
        local(f"{SCRATCH}/paper.log"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        paper=paper_files.itself,
    message:
        "Build the paper from the results"
    script:
        "../scripts/paper.py"


# No result is an input, or Snakemake would first rebuild what is to be judged.
rule stratadid_reproduce:
    name:
        free_name("reproduce")
    input:
        study_folder.data_to_make,
    log:
        local(f"{SCRATCH}/reproduce.log"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: os.cpu_count() or 1
    params:
        arguments=places.for_verify,
    message:
        "Rebuild the study in a scratch folder, and compare each number with the results"
    script:
        "../scripts/reproduce.py"
