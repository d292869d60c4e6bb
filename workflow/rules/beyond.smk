# Beyond the paper: other models on the county data.


step = steps.new("fit_robust_application")


rule fit_robust_application:
    input:
        **step.reads(data=DATA, compiled=compiled("robust")),
    output:
        counties=f"{WORK}/fits/robust.parquet",
        states=f"{WORK}/fits/robust_states.parquet",
    log:
        step.log("fit_robust_application"),
    conda:
        ENVIRONMENT
    params:
        **step.uses(
            columns=COLUMNS,
            n_strata=SHOWN_STRATA,
            model="robust",
            seed=SEED,
            sampler=config["robust"]["sampler"],
        ),
    message:
        "Fit the robust model with counties independent, and with state clusters"
    script:
        "../scripts/fit_robust_application.py"


step = steps.new("exhibit_robust")


rule exhibit_robust:
    input:
        **step.reads(
            paper=FIT.format(strata=SHOWN, pre_pt=0),
            counties=rules.fit_robust_application.output.counties,
            states=rules.fit_robust_application.output.states,
        ),
    output:
        **table_files("robust"),
        **figure_files("robust_att"),
    log:
        step.log("exhibit_robust"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **step.uses(),
    message:
        "Set the robust estimates beside those of the paper's model"
    script:
        "../scripts/exhibit_robust.py"


step = steps.new("exhibit_trends")


rule exhibit_trends:
    input:
        **step.reads(data=DATA),
    output:
        **table_files("trends"),
        **figure_files("size_curve"),
    log:
        step.log("exhibit_trends"),
    priority: -1  # the audit does not need it, so it runs while that leaves cores idle
    conda:
        ENVIRONMENT
    params:
        **step.uses(**config["trends"], columns=COLUMNS, n_strata=SHOWN_STRATA, seed=SEED),
    message:
        "The effect against county size, and how large a violation would undo it"
    script:
        "../scripts/exhibit_trends.py"


step = steps.new("exhibit_size_search")


rule exhibit_size_search:
    input:
        **step.reads(data=DATA),
    output:
        **table_files("size_search"),
    log:
        step.log("exhibit_size_search"),
    priority: -1
    conda:
        ENVIRONMENT
    params:
        **step.uses(columns=COLUMNS, seed=SEED),
    message:
        "Search the deciles of county size for a difference in the effect"
    script:
        "../scripts/exhibit_size_search.py"


step = steps.new("exhibit_sandwich")


rule exhibit_sandwich:
    input:
        **step.reads(panels=PANELS, process=PROCESS, batches=study_batches("sim1")),
    output:
        **{
            f"{name}_{kind}": file
            for name in ("grid", "simulation")
            for kind, file in table_files(f"sandwich_{name}").items()
        },
    log:
        step.log("exhibit_sandwich"),
    priority: -1
    conda:
        ENVIRONMENT
    params:
        **step.uses(
            **config["sandwich"],
            grid_sampler=ANALYSIS["sampler"],
            pre_pts=PRE_PT,
            seed=SEED,
        ),
    message:
        "Table 4 and simulation 1 under the sandwich posterior"
    script:
        "../scripts/exhibit_sandwich.py"
