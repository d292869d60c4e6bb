# Beyond the paper: other models on the county data.


rule fit_robust_application:
    input:
        data=DATA,
        compiled=compiled("robust"),
        code=library("fit_robust_application", model="robust"),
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


rule exhibit_trends:
    input:
        data=DATA,
        code=library("exhibit_trends", TABLE_TEMPLATE, PLOT_STYLE, model="sandwich"),
    output:
        **table_files("trends"),
        **figure_files("size_curve"),
    log:
        log_file("exhibit_trends"),
    priority: -1  # the audit does not need it, so it runs while that leaves cores idle
    conda:
        ENVIRONMENT
    params:
        **config["trends"],
        columns=COLUMNS,
        n_strata=SHOWN_STRATA,
        seed=SEED,
    message:
        "The effect against county size, and how large a violation would undo it"
    script:
        "../scripts/exhibit_trends.py"


rule exhibit_sandwich:
    input:
        panels=rules.split.input.panels,
        process=PROCESS,
        batches=study_batches("sim1"),
        code=library("exhibit_sandwich", TABLE_TEMPLATE, model="sandwich"),
    output:
        **{
            f"{name}_{kind}": file
            for name in ("grid", "simulation")
            for kind, file in table_files(f"sandwich_{name}").items()
        },
    log:
        log_file("exhibit_sandwich"),
    priority: -1
    conda:
        ENVIRONMENT
    params:
        **config["sandwich"],
        grid_sampler=ANALYSIS["sampler"],
        pre_pts=PRE_PT,
        seed=SEED,
    message:
        "Table 4 and simulation 1 under the sandwich posterior"
    script:
        "../scripts/exhibit_sandwich.py"
