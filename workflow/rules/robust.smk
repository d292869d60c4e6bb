# Beyond the paper: the robust model on the county data, and its calibration.

CALIBRATION = config["calibration"]
CALIBRATION_BATCH = f"{OUT}/calibration/{{scenario}}/{{first}}-{{last}}.parquet"


rule fit_robust_application:
    input:
        data=DATA,
        compiled=compiled("robust"),
        code=library("fit_robust_application"),
    output:
        counties=f"{WORK}/fits/robust.parquet",
        states=f"{WORK}/fits/robust_states.parquet",
    log:
        log_file("fit_robust_application"),
    conda:
        ENVIRONMENT
    params:
        columns=COLUMNS,
        n_strata=SHOWN_STRATA,
        model="robust",
        seed=SEED,
        sampler=config["robust"]["sampler"],
    message:
        "Fit the robust model with counties independent, and with state clusters"
    script:
        "../scripts/fit_robust_application.py"


rule exhibit_robust:
    input:
        paper=FIT.format(strata=SHOWN, pre_pt=0),
        counties=rules.fit_robust_application.output.counties,
        states=rules.fit_robust_application.output.states,
        code=library("exhibit_robust", TABLE_TEMPLATE, PLOT_STYLE),
    output:
        **table_files("robust"),
        **figure_files("robust_att"),
    log:
        log_file("exhibit_robust"),
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Set the robust estimates beside those of the paper's model"
    script:
        "../scripts/exhibit_robust.py"


rule calibration_batch:
    input:
        data=DATA,
        process=lambda wildcards: (
            PROCESS if "n" in CALIBRATION["designs"][wildcards.scenario] else []
        ),
        compiled=[compiled("paper"), compiled("robust")],
        code=library("calibration_batch"),
    output:
        CALIBRATION_BATCH,
    log:
        log_file("calibration/{scenario}/{first}-{last}"),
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


rule calibration:
    input:
        batches=batches(CALIBRATION_BATCH, CALIBRATION, scenario=CALIBRATION["scenarios"]),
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
