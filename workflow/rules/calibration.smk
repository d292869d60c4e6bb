# The accuracy and coverage of every model, under known effects.

from stratadid.model.catalogue import model_named, models

CALIBRATION = config["calibration"]
CALIBRATION_BATCH = f"{OUT}/calibration/{{scenario}}/{{first}}-{{last}}.parquet"
SHRINKAGE = CALIBRATION["shrinkage"]
SHRINKAGE_BATCH = f"{OUT}/calibration/shrinkage/{{model}}/{{first}}-{{last}}.parquet"
DRIFT = CALIBRATION["drift"]
DRIFT_BATCH = f"{OUT}/calibration/drift/{{first}}-{{last}}.parquet"
HARD = CALIBRATION["hard_designs"]
HARD_BATCH = f"{OUT}/calibration/hard_designs/{{first}}-{{last}}.parquet"


rule calibration_batch:
    input:
        data=DATA,
        process=lambda wildcards: (
            PROCESS if "n" in CALIBRATION["designs"][wildcards.scenario] else []
        ),
        compiled=lambda wildcards: [
            compiled(name)
            for name in CALIBRATION["designs"][wildcards.scenario].get("models", models())
            if model_named(name).chains
        ],
        code=library("calibration_batch"),
    output:
        CALIBRATION_BATCH,
    log:
        log_file("calibration/{scenario}/{first}-{last}"),
    wildcard_constraints:
        scenario=r"(?!(?:drift|hard_designs)/)\w+",
    conda:
        ENVIRONMENT
    params:
        **pick(CALIBRATION, "n_strata", "sampler"),
        design=lambda wildcards: CALIBRATION["designs"][wildcards.scenario],
        columns=COLUMNS,
        seed=SEED,
        prior=PRIOR,
    message:
        "calibration, {wildcards.scenario}: assignments {wildcards.first} to {wildcards.last}"
    script:
        "../scripts/calibration_batch.py"


rule shrinkage_batch:
    input:
        data=DATA,
        compiled=lambda wildcards: (
            compiled(wildcards.model) if model_named(wildcards.model).chains else []
        ),
        code=lambda wildcards: library("shrinkage_batch", model=wildcards.model),
    output:
        SHRINKAGE_BATCH,
    log:
        log_file("calibration/shrinkage/{model}/{first}-{last}"),
    conda:
        ENVIRONMENT
    params:
        **pick(SHRINKAGE, "n_strata", "treated", "sampler"),
        process=pick(config["simulations"]["process"], "true_atts", "stratum_multipliers"),
        columns=COLUMNS,
        seed=SEED,
    message:
        "shrinkage, {wildcards.model}: assignments {wildcards.first} to {wildcards.last}"
    script:
        "../scripts/shrinkage_batch.py"


rule shrinkage:
    input:
        batches=batches(SHRINKAGE_BATCH, SHRINKAGE, model=SHRINKAGE["models"]),
        code=library("shrinkage", TABLE_TEMPLATE),
    output:
        tex=f"{OUT}/calibration/shrinkage.tex",
        csv=f"{OUT}/calibration/shrinkage.csv",
        targets=f"{OUT}/calibration/shrinkage_targets.csv",
    log:
        log_file("shrinkage"),
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Measure the accuracy and coverage of the hierarchical prior, and judge its targets"
    script:
        "../scripts/shrinkage.py"


rule drift_batch:
    input:
        code=library("drift_batch", model="sandwich"),
    output:
        DRIFT_BATCH,
    log:
        log_file("drift/{first}-{last}"),
    conda:
        ENVIRONMENT
    params:
        draws=DRIFT["draws"],
        seed=SEED,
    message:
        "drifting cohorts: replications {wildcards.first} to {wildcards.last}"
    script:
        "../scripts/drift_batch.py"


rule drift_calibration:
    input:
        batches=batches(DRIFT_BATCH, DRIFT),
        code=library("drift_calibration"),
    output:
        csv=f"{OUT}/calibration/drift.csv",
        targets=f"{OUT}/calibration/drift_targets.csv",
    log:
        log_file("drift_calibration"),
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Measure the coverage and width of intervals with drift, and judge the targets"
    script:
        "../scripts/drift_calibration.py"


rule design_batch:
    input:
        code=library("design_batch", model="sandwich"),
    output:
        HARD_BATCH,
    log:
        log_file("hard_designs/{first}-{last}"),
    conda:
        ENVIRONMENT
    params:
        draws=HARD["draws"],
        seed=SEED,
    message:
        "hard designs: replications {wildcards.first} to {wildcards.last}"
    script:
        "../scripts/design_batch.py"


rule hard_designs:
    input:
        batches=batches(HARD_BATCH, HARD),
        code=library("hard_designs"),
    output:
        f"{OUT}/calibration/hard_designs.csv",
    log:
        log_file("hard_designs"),
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Measure coverage, size and power in the hard designs, and judge the targets"
    script:
        "../scripts/hard_designs.py"


rule disagreement:
    input:
        process=PROCESS,
        compiled=[compiled("paper"), compiled("robust")],
        code=library("disagreement"),
    output:
        f"{OUT}/calibration/disagreement.csv",
    log:
        log_file("disagreement"),
    conda:
        ENVIRONMENT
    params:
        **CALIBRATION["disagreement"],
        sampler=CALIBRATION["sampler"],
        seed=SEED,
    message:
        "Count the fits that warn of disagreeing with the sandwich posterior"
    script:
        "../scripts/disagreement.py"


rule calibration:
    input:
        batches=batches(CALIBRATION_BATCH, CALIBRATION, scenario=CALIBRATION["scenarios"]),
        others=[
            *rules.shrinkage.output,
            *rules.drift_calibration.output,
            *rules.hard_designs.output,
            *rules.disagreement.output,
        ],
        code=library("calibration", TABLE_TEMPLATE),
    output:
        tex=f"{OUT}/calibration/summary.tex",
        csv=f"{OUT}/calibration/summary.csv",
        targets=f"{OUT}/calibration/targets.csv",
    log:
        log_file("calibration"),
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Measure the accuracy and coverage of every method, and judge the targets"
    script:
        "../scripts/calibration.py"
