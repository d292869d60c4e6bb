# The three studies behind the verdicts, and the comparison with the published numbers.

AUDIT = config["audit"]
SPLITS_BATCH = f"{OUT}/audit/splits/{{first}}-{{last}}.parquet"
POWER_BATCH = f"{OUT}/audit/power/n{{n}}_G{{G}}/{{first}}-{{last}}.parquet"
STUDIES = {
    "splits": batches(SPLITS_BATCH, AUDIT["splits"]),
    "prior_constants": (
        [f"{OUT}/audit/prior_constants.parquet"] if PRIOR["kind"] == "training" else []
    ),
    "power": batches(POWER_BATCH, AUDIT["power"], n=AUDIT["power"]["n"], G=AUDIT["power"]["G"]),
}
PAPER_TABLES = ["cohort_strata", "application", "cs21", *SIMULATION_TABLES]
PUBLISHED = [source_file(path) for path in sorted(CHECKOUT.glob("paper/published/*.csv"))]
TRAINED_PRIOR = {"kind": "training", "training": config["prior"]["training"]}
# From reconstruction.smk, and the evidence for each cause.
RECONSTRUCTED = f"{OUT}/audit/reconstruction.csv"
ABLATIONS = f"{OUT}/reconstruction/ablations.csv"


rule other_splits:
    input:
        panels=rules.split.input.panels,
        compiled=compiled("paper"),
        code=library("other_splits"),
    output:
        SPLITS_BATCH,
    log:
        log_file("other_splits/{first}-{last}"),
    conda:
        ENVIRONMENT
    params:
        seed=SEED,
        # A fixed prior makes no split, but the published numbers' tolerance needs their spread.
        prior=TRAINED_PRIOR,
        sampler=SIMULATIONS["sampler"],
        pre_pts=PRE_PT,
    message:
        "application: training splits {wildcards.first} to {wildcards.last}"
    script:
        "../scripts/other_splits.py"


rule prior_constants:
    input:
        panels=rules.split.input.panels,
        compiled=compiled("paper"),
        code=library("prior_constants"),
    output:
        f"{OUT}/audit/prior_constants.parquet",
    log:
        log_file("prior_constants"),
    conda:
        ENVIRONMENT
    params:
        seed=SEED,
        prior=PRIOR,
        sampler=SIMULATIONS["sampler"],
        pre_pts=PRE_PT,
        factors=AUDIT["prior_factors"],
    message:
        "Repeat the application under other values of the constants that the paper omits"
    script:
        "../scripts/prior_constants.py"


rule pre_trend_power:
    input:
        process=PROCESS,
        compiled=compiled("paper"),
        code=library("pre_trend_power"),
    output:
        POWER_BATCH,
    log:
        log_file("pre_trend_power/n{n}_G{G}/{first}-{last}"),
    conda:
        ENVIRONMENT
    params:
        seed=SEED,
        prior=PRIOR,
        sampler=SIMULATIONS["sampler"],
        scales=AUDIT["power"]["scales"],
    message:
        "pre-trend power, G = {wildcards.G}: replications {wildcards.first} to {wildcards.last}"
    script:
        "../scripts/pre_trend_power.py"


STUDY_FIGURES = [name for name, files in STUDIES.items() if files]
AUDIT_INPUTS = {
    "tables": expand(f"{OUT}/tables/{{name}}.csv", name=[*PAPER_TABLES, "robust"]),
    "published": PUBLISHED,
    **STUDIES,
}


rule audit:
    input:
        **AUDIT_INPUTS,
        reconstruction=RECONSTRUCTED,
        ablations=ABLATIONS,
        code=library("audit"),
    output:
        numbers=report(f"{OUT}/audit/numbers.csv", category="Audit"),
        claims=report(f"{OUT}/audit/claims.csv", category="Audit"),
    log:
        log_file("audit"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        bootstrap=ANALYSIS["bootstrap"],
    message:
        "Set our numbers beside the published ones, and judge the paper's claims"
    script:
        "../scripts/audit.py"


rule figures_audit:
    input:
        **AUDIT_INPUTS,
        code=library("figures_audit", PLOT_STYLE),
    output:
        *(file for name in STUDY_FIGURES for file in figure_files(name).values()),
    log:
        log_file("figures/audit"),
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Draw the three studies"
    script:
        "../scripts/figures_audit.py"
