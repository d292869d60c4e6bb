# Tables 3, 4 and S5, and Figure 1.

# The strata of every exhibit but Table 4: the paper's two, if the grid has them.
SHOWN_STRATA = 2 if 2 in ANALYSIS["n_strata"] else max(ANALYSIS["n_strata"])
SHOWN = f"G{SHOWN_STRATA}"


rule table_cohort_strata:
    input:
        panel=f"{WORK}/strata/{SHOWN}.parquet",
        code=library("table_cohort_strata", TABLE_TEMPLATE),
    output:
        **table_files("cohort_strata"),
    log:
        log_file("tables/cohort_strata"),
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Table 3"
    script:
        "../scripts/table_cohort_strata.py"


rule table_application:
    input:
        fits=FITS,
        code=library("table_application", TABLE_TEMPLATE),
    output:
        **table_files("application"),
    log:
        log_file("tables/application"),
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Table 4"
    script:
        "../scripts/table_application.py"


rule table_cs21:
    input:
        split=f"{WORK}/strata/{SHOWN}.parquet",
        pooled=f"{WORK}/strata/G1.parquet",
        code=library("table_cs21", TABLE_TEMPLATE),
    output:
        **table_files("cs21"),
    log:
        log_file("tables/cs21"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        seed=SEED,
        bootstrap=ANALYSIS["bootstrap"],
    message:
        "Table S5"
    script:
        "../scripts/table_cs21.py"


rule figure_application:
    input:
        fits=expand(FIT, strata=dict.fromkeys([SHOWN, "G1"]), pre_pt=0),
        code=library("figure_application", PLOT_STYLE),
    output:
        **figure_files("application_att"),
    log:
        log_file("figures/application_att"),
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Figure 1"
    script:
        "../scripts/figure_application.py"
