TARGETS = [
    *AUDIT_INPUTS["tables"],
    *rules.figure_application.output,
    *rules.simulation_overview.output,
    *STUDIES["splits"],
    *STUDIES["power"],
    *STUDIES["prior_constants"],
    *rules.fit_robust_application.output,
]
