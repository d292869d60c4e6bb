# The web page, the PDF, and the record of what made them.

FIGURES = ["application_att", *STUDY_FIGURES, "reconstruction", "robust_att", "size_curve"]
BEYOND = ["robust", "trends", "size_search", "sandwich_grid", "sandwich_simulation"]
EXHIBITS = [
    *expand(f"{OUT}/tables/{{name}}.tex", name=[*PAPER_TABLES, *BEYOND]),
    *expand(f"{OUT}/figures/{{name}}.pdf", name=FIGURES),
]
TWINS = expand(f"{OUT}/tables/{{name}}.csv", name=[*PAPER_TABLES, *BEYOND])
PICTURES = expand(f"{OUT}/figures/{{name}}.png", name=FIGURES)
HAS_TEX = all(map(shutil.which, ["latexmk", "pdflatex"]))
MANIFEST = f"{OUT}/manifest.json"
TARGETS = [MANIFEST]


step = steps.new("documents")


rule documents:
    input:
        **step.reads(
            numbers=rules.audit.output.numbers,
            claims=rules.audit.output.claims,
            tables=TWINS,
            figures=PICTURES,
            reconstruction=RECONSTRUCTION_FILES,
        ),
    output:
        page=report(f"{OUT}/report.html", category="Audit"),
        macros=f"{OUT}/latex/generated.tex",
    log:
        step.log("documents"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **step.uses(config=pick(config, "seed", "prior", "application", "simulations", "audit")),
    message:
        "Write the web page, and the macros of the PDF"
    script:
        "../scripts/documents.py"


step = steps.new("pdf")


rule pdf:
    input:
        **step.reads(
            exhibits=EXHIBITS,
            macros=rules.documents.output.macros,
            files={"source": [CHECKOUT / "paper" / "main.tex"]},
        ),
    output:
        f"{OUT}/paper.pdf",
    log:
        step.log("paper"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **step.uses(),
    message:
        "Compile the replication report"
    script:
        "../scripts/pdf.py"


step = steps.new("manifest")


rule manifest:
    input:
        **step.reads(
            data=[DATA],
            outputs=[
                *EXHIBITS,
                *TWINS,
                *PICTURES,
                *rules.simulation_overview.output,
                *rules.audit.output,
                *RECONSTRUCTION_FILES,
                rules.documents.output.page,
                *(rules.pdf.output if HAS_TEX else []),
            ],
        ),
    output:
        MANIFEST,
    log:
        step.log("manifest"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **step.uses(**places.for_manifest()),
    message:
        "Record the commit, config, platform and checksums"
    script:
        "../scripts/manifest.py"


# This has no inputs, so that it reports what is wrong and does not first rebuild it.
rule verify:
    log:
        local(f"{SCRATCH}/verify.log"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        arguments=places.for_verify,
    message:
        "Check the data, config, code and results against the manifest and the reference"
    script:
        "../scripts/verify.py"


rule reproduce:
    log:
        local(f"{SCRATCH}/reproduce.log"),
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "Say how the replication is audited"
    script:
        "../scripts/reproduce.py"


step = steps.new("update_reference")


rule update_reference:
    input:
        **step.reads(manifest=MANIFEST),
    log:
        step.log("update_reference"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **step.uses(),
    message:
        "Make these results the tracked reference"
    script:
        "../scripts/update_reference.py"


onsuccess:
    if not HAS_TEX:
        print("No PDF was made: install TeX Live with latexmk, and run this again to get it.")
