# snakemake --profile profiles/slurm
# Add slurm_account and slurm_partition under default-resources if your cluster needs them. If it
# keeps no accounting, pass --slurm-status-command squeue, and keep
# --slurm-init-seconds-before-status-checks (40) within a third of its MinJobAge, or the plug-in
# goes back to sacct. Rules not listed here run locally.
executor: slurm
jobs: 100
local-cores: 2
retries: 2
latency-wait: 60

# A job's log ends with its CPU time and peak memory; docs/performance.md lists them. The requests
# are at least twice the memory and five times the minutes, and grow with each retry.
default-resources:
  mem_mb: 1000 * attempt
  runtime: 5 * attempt
# A study's fits and reports are left out, as an entry here would override their own requests,
# which follow the panel's size.
set-resources:
  compile: { mem_mb: 1500 * attempt, runtime: 5 * attempt }
  train_prior: { mem_mb: 1000 * attempt, runtime: 5 * attempt }
  fit: { mem_mb: 1000 * attempt, runtime: 5 * attempt }
  simulate: { mem_mb: 800 * attempt, runtime: 6 * attempt }
  other_splits: { mem_mb: 800 * attempt, runtime: 5 * attempt }
  prior_constants: { mem_mb: 800 * attempt, runtime: 2 * attempt }
  pre_trend_power: { mem_mb: 800 * attempt, runtime: 6 * attempt }
  fit_reconstruction: { mem_mb: 800 * attempt, runtime: 2 * attempt }
  reconstruction_rivals: { mem_mb: 800 * attempt, runtime: 2 * attempt }
  reconstruct: { mem_mb: 800 * attempt, runtime: 6 * attempt }
  reconstruct_application: { mem_mb: 800 * attempt, runtime: 2 * attempt }
  fit_robust_application: { mem_mb: 1000 * attempt, runtime: 2 * attempt }
  calibration_batch: { mem_mb: 800 * attempt, runtime: 10 * attempt }
  shrinkage_batch: { mem_mb: 1000 * attempt, runtime: 20 * attempt }
  disagreement: { mem_mb: 1000 * attempt, runtime: 10 * attempt }
  design_batch: { mem_mb: 1000 * attempt, runtime: 15 * attempt }
  random_batch: { mem_mb: 1000 * attempt, runtime: 15 * attempt }
  drift_batch: { mem_mb: 1000 * attempt, runtime: 15 * attempt }
  search_batch: { mem_mb: 800 * attempt, runtime: 15 * attempt }
  exhibit_sandwich: { mem_mb: 1000 * attempt, runtime: 5 * attempt }
  exhibit_trends: { mem_mb: 1000 * attempt, runtime: 5 * attempt }
  exhibit_size_search: { mem_mb: 800 * attempt, runtime: 2 * attempt }
