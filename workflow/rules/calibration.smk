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
RANDOM = CALIBRATION["random_designs"]
RANDOM_BATCH = f"{OUT}/calibration/random_designs/{{first}}-{{last}}.parquet"
SEARCH_BATCH = f"{OUT}/calibration/heterogeneity/{{first}}-{{last}}.parquet"


step = steps.new("calibration_batch")


rule calibration_batch:
    input:
        **step.reads(
            data=DATA,
            process=lambda wildcards: (
                PROCESS if "n" in CALIBRATION["designs"][wildcards.scenario] else []
            ),
            compiled=lambda wildcards: [
                compiled(name)
                for name in CALIBRATION["designs"][wildcards.scenario].get("models", models())
                if model_named(name).chains
            ],
        ),
    output:
        CALIBRATION_BATCH,
    log:
        step.log("calibration/{scenario}/{first}-{last}"),
    wildcard_constraints:
        scenario=r"(?!(?:drift|hard_designs|heterogeneity|random_designs)/)\w+",
    conda:
        ENVIRONMENT
    params:
        **step.uses(
            **pick(CALIBRATION, "n_strata", "sampler"),
            design=lambda wildcards: CALIBRATION["designs"][wildcards.scenario],
            columns=COLUMNS,
            seed=SEED,
            prior=PRIOR,
        ),
    message:
        "calibration, {wildcards.scenario}: assignments {wildcards.first} to {wildcards.last}"
    script:
        "../scripts/calibration_batch.py"


step = steps.new("shrinkage_batch")


rule shrinkage_batch:
    input:
        **step.reads(
            data=DATA,
            compiled=lambda wildcards: (
                compiled(wildcards.model) if model_named(wildcards.model).chains else []
            ),
        ),
    output:
        SHRINKAGE_BATCH,
    log:
        step.log("calibration/shrinkage/{model}/{first}-{last}"),
    conda:
        ENVIRONMENT
    params:
        **step.uses(
            **pick(SHRINKAGE, "n_strata", "treated", "sampler"),
            process=pick(config["simulations"]["process"], "true_atts", "stratum_multipliers"),
            columns=COLUMNS,
            seed=SEED,
        ),
    message:
        "shrinkage, {wildcards.model}: assignments {wildcards.first} to {wildcards.last}"
    script:
        "../scripts/shrinkage_batch.py"


step = steps.new("shrinkage")


rule shrinkage:
    input:
        **step.reads(batches=batches(SHRINKAGE_BATCH, SHRINKAGE, model=SHRINKAGE["models"])),
    output:
        tex=f"{OUT}/calibration/shrinkage.tex",
        csv=f"{OUT}/calibration/shrinkage.csv",
        targets=f"{OUT}/calibration/shrinkage_targets.csv",
    log:
        step.log("shrinkage"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **step.uses(),
    message:
        "Measure the accuracy and coverage of the hierarchical prior, and judge its targets"
    script:
        "../scripts/shrinkage.py"


step = steps.new("drift_batch")


rule drift_batch:
    input:
        **step.reads(),
    output:
        DRIFT_BATCH,
    log:
        step.log("drift/{first}-{last}"),
    conda:
        ENVIRONMENT
    params:
        **step.uses(draws=DRIFT["draws"], seed=SEED),
    message:
        "drifting cohorts: replications {wildcards.first} to {wildcards.last}"
    script:
        "../scripts/drift_batch.py"


step = steps.new("drift_calibration")


rule drift_calibration:
    input:
        **step.reads(batches=batches(DRIFT_BATCH, DRIFT)),
    output:
        csv=f"{OUT}/calibration/drift.csv",
        targets=f"{OUT}/calibration/drift_targets.csv",
    log:
        step.log("drift_calibration"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **step.uses(),
    message:
        "Measure the coverage and width of intervals with drift, and judge the targets"
    script:
        "../scripts/drift_calibration.py"


step = steps.new("design_batch")


rule design_batch:
    input:
        **step.reads(),
    output:
        HARD_BATCH,
    log:
        step.log("hard_designs/{first}-{last}"),
    conda:
        ENVIRONMENT
    params:
        **step.uses(draws=HARD["draws"], seed=SEED),
    message:
        "hard designs: replications {wildcards.first} to {wildcards.last}"
    script:
        "../scripts/design_batch.py"


step = steps.new("hard_designs")


rule hard_designs:
    input:
        **step.reads(batches=batches(HARD_BATCH, HARD)),
    output:
        f"{OUT}/calibration/hard_designs.csv",
    log:
        step.log("hard_designs"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **step.uses(),
    message:
        "Measure coverage, size and power in the hard designs, and judge the targets"
    script:
        "../scripts/hard_designs.py"


step = steps.new("random_batch")


rule random_batch:
    input:
        **step.reads(),
    output:
        RANDOM_BATCH,
    log:
        step.log("random_designs/{first}-{last}"),
    conda:
        ENVIRONMENT
    params:
        **step.uses(draws=RANDOM["draws"], seed=SEED),
    message:
        "random designs: {wildcards.first} to {wildcards.last}"
    script:
        "../scripts/random_batch.py"


step = steps.new("random_designs")


rule random_designs:
    input:
        **step.reads(batches=batches(RANDOM_BATCH, RANDOM)),
    output:
        factors=f"{OUT}/calibration/random_factors.csv",
        pairs=f"{OUT}/calibration/random_pairs.csv",
        targets=f"{OUT}/calibration/random_targets.csv",
        figure=f"{OUT}/calibration/coverage.png",
    log:
        step.log("random_designs"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **step.uses(),
    message:
        "Measure coverage, score and size over the random designs, and judge the targets"
    script:
        "../scripts/random_designs.py"


step = steps.new("search_batch")


rule search_batch:
    input:
        **step.reads(data=DATA),
    output:
        SEARCH_BATCH,
    log:
        step.log("heterogeneity/{first}-{last}"),
    conda:
        ENVIRONMENT
    params:
        **step.uses(seed=SEED),
    message:
        "the search for who responds: replications {wildcards.first} to {wildcards.last}"
    script:
        "../scripts/search_batch.py"


step = steps.new("search_calibration")


rule search_calibration:
    input:
        **step.reads(batches=batches(SEARCH_BATCH, CALIBRATION["heterogeneity"])),
    output:
        f"{OUT}/calibration/heterogeneity.csv",
    log:
        step.log("search_calibration"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **step.uses(),
    message:
        "Measure the size, coverage and power of the search, and judge the targets"
    script:
        "../scripts/search_calibration.py"


step = steps.new("disagreement")


rule disagreement:
    input:
        **step.reads(process=PROCESS, compiled=[compiled("paper"), compiled("robust")]),
    output:
        f"{OUT}/calibration/disagreement.csv",
    log:
        step.log("disagreement"),
    conda:
        ENVIRONMENT
    params:
        **step.uses(**CALIBRATION["disagreement"], sampler=CALIBRATION["sampler"], seed=SEED),
    message:
        "Count the fits that warn of disagreeing with the sandwich posterior"
    script:
        "../scripts/disagreement.py"


step = steps.new("calibration")


rule calibration:
    input:
        **step.reads(
            batches=batches(CALIBRATION_BATCH, CALIBRATION, scenario=CALIBRATION["scenarios"]),
            others=[
                *rules.shrinkage.output,
                *rules.drift_calibration.output,
                *rules.hard_designs.output,
                *rules.random_designs.output,
                *rules.search_calibration.output,
                *rules.disagreement.output,
            ],
        ),
    output:
        tex=f"{OUT}/calibration/summary.tex",
        csv=f"{OUT}/calibration/summary.csv",
        targets=f"{OUT}/calibration/targets.csv",
    log:
        step.log("calibration"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **step.uses(),
    message:
        "Measure the accuracy and coverage of every method, and judge the targets"
    script:
        "../scripts/calibration.py"
