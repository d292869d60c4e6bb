# Tables 1, 2 and S1 to S4.

SIMULATIONS = config["simulations"]
SIMULATION_BATCH = (
    f"{OUT}/simulations/{{study}}/n{{n}}_G{{G}}_prePT{{pre_pt}}/{{first}}-{{last}}.parquet"
)
PROCESS = f"{OUT}/simulations/process.parquet"

# The batches behind each table.
ESTIMATION_TABLES = {f"sim1_n{n}": study_batches("sim1", n=n) for n in SIMULATIONS["sim1"]["n"]} | {
    f"sim2_prept{int(pre_pt)}": study_batches("sim2", pre_pt=int(pre_pt))
    for pre_pt in SIMULATIONS["sim2"]["pre_pt"]
}
SIMULATION_TABLES = ESTIMATION_TABLES | {
    "sim3_prept": study_batches("sim3a"),
    "sim3_joint": study_batches("sim3b"),
}
STUDY_PARAMS = {
    "bootstrap": lambda wildcards: SIMULATIONS["bootstrap"] if wildcards.study == "sim1" else 0,
    "candidates": lambda wildcards: SIMULATIONS["sim3b"]["G"] if wildcards.study == "sim3b" else [],
}


rule calibrate_process:
    input:
        panel=f"{WORK}/strata/G1.parquet",
        fit=FIT.format(strata="G1", pre_pt=0),
        code=library("calibrate_process"),
    output:
        PROCESS,
    log:
        log_file("calibrate_process"),
    priority: 5  # every batch waits for it
    localrule: True
    conda:
        ENVIRONMENT
    params:
        design=SIMULATIONS["process"],
    message:
        "Set the true parameters from our own fit with G = 1 and prePT = 0"
    script:
        "../scripts/calibrate_process.py"


rule simulate:
    input:
        process=PROCESS,
        compiled=compiled("paper"),
        code=library("simulate"),
    output:
        SIMULATION_BATCH,
    log:
        log_file("simulate/{study}/n{n}_G{G}_prePT{pre_pt}/{first}-{last}"),
    wildcard_constraints:
        study="sim1|sim2|sim3a|sim3b",
    priority: longest_first
    conda:
        ENVIRONMENT
    params:
        **STUDY_PARAMS,
        seed=SEED,
        prior=PRIOR,
        sampler=SIMULATIONS["sampler"],
    message:
        "{wildcards.study}, n = {wildcards.n}, G = {wildcards.G}, prePT = {wildcards.pre_pt}: "
        "replications {wildcards.first} to {wildcards.last}"
    script:
        "../scripts/simulate.py"


rule table_simulation:
    input:
        batches=lambda wildcards: SIMULATION_TABLES[wildcards.name],
        code=library("table_simulation", TABLE_TEMPLATE),
    output:
        **table_files("{name}"),
    log:
        log_file("tables/{name}"),
    wildcard_constraints:
        name="|".join(SIMULATION_TABLES),
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Summarise the batches behind one table: {wildcards.name}"
    script:
        "../scripts/table_simulation.py"


rule simulation_overview:
    input:
        tables=expand(f"{OUT}/tables/{{name}}.csv", name=ESTIMATION_TABLES),
        code=library("simulation_overview"),
    output:
        f"{OUT}/simulations/overall.csv",
    log:
        log_file("simulation_overview"),
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Gather the means over ATTs of simulations 1 and 2"
    script:
        "../scripts/simulation_overview.py"
