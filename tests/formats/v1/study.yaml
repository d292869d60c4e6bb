# The paper's analysis of another panel. From the project's root:
#     snakemake --cores all --configfile examples/my_study.yaml
# Paths are relative to where Snakemake runs. docs/config.md lists every key.
format_version: 1
seed: 1
study:
  file: examples/clinics.csv # simulated by make_clinics.py
  output: results-clinics
  outcome: log_wait
  unit: clinic
  time: year
  first_treated: adopted
  covariates: [log_staff]
  strata: setting # its categories; add n_strata: [1, 2, 3] to use quantiles of a number
  pre_pt: [0, 1]
  window: [-4, 4]
