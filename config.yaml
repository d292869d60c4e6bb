# Every choice that affects a number. docs/config.md is the reference; unknown keys are refused.

# The version of this file's layout.
format_version: 1

# Where everything is written.
results: results

# Every random stream comes from this seed and the name of the work that it serves.
seed: 1

data:
  # "bundled" works offline. "download" fetches the file below; both give the same bytes.
  source: bundled
  url: https://raw.githubusercontent.com/bcallaway11/did/9c930239f718c4196353aa27525c09f458f29712/data/mpdta.rda
  sha256: 0be3bc5eaaedaa50e047deaf45ad0e193e7210df1644103c63a6c1baa75965d4
  attempts: 3

# The prior of the application and of every simulated fit. docs/model.md gives our reasons.
prior:
  kind: training # or "fixed", which makes no split
  training:
    share: 0.15 # of each cohort-stratum cell, as in the paper
    # The paper does not state the next three. v is the variance of the never-treated's differences.
    increment_scale: 340 # training starts from increments N(0, 340 v)
    variance_scale: 4 # and from variances InvGam(1/2, 4 v / 2)
    inflation: 3 # the trained covariances are multiplied by this
  fixed: { variance: 10, a: 1, b: 0.12 }

# Tables 3, 4 and S5, and Figure 1.
application:
  outcome: lemp
  unit: countyreal
  time: year
  first_treated: first.treat
  covariates: [lpop]
  strata: lpop
  n_strata: [1, 2] # G; all share one training split. 2, or else the largest, is plotted
  pre_pt: [0, 1]
  # Enough draws for a Monte Carlo error below the tables' rounding.
  sampler: { draws: 40000, chains: 4, warmup: 200 }
  bootstrap: 10000 # multiplier draws for Callaway-Sant'Anna

simulations:
  # Design inputs from the paper. The other true parameters come from our own G = 1 fit.
  process:
    cohort_probabilities: [0.4, 0.2, 0.2, 0.2] # never treated, then s = 2, 4, 5
    stratum_multipliers: [1, 10, 0.1] # 1, c2 and c3, read off the "True" column of its Table 1
    true_atts: # in stratum 1, from the same column: a list for each cohort, from adoption on
      - [-0.02091, -0.08104, -0.14337, -0.10738]
      - [0.00349, -0.03503]
      - [-0.02713]
  # docs/performance.md derives this length from the Monte Carlo error. The audit's studies use it too.
  sampler: { draws: 4000, chains: 2, warmup: 200 }
  bootstrap: 1000 # the default of the R package that the paper used; 0 gives analytic errors
  # Each study crosses its lists. batch_size sets the work of one job and changes no number.
  sim1: { n: [100, 250], G: 3, pre_pt: 0, replications: 300, batch_size: 300 }
  sim2: { n: [250, 500, 1000], G: 2, pre_pt: [0, 1], replications: 1000, batch_size: 1000 }
  sim3a: { n: 200, G: [1, 2, 3], pre_pt: [0, 1], replications: 50, batch_size: 50 }
  sim3b: { n: 250, G: [1, 2, 3], pre_pt: [0, 1], replications: 50, batch_size: 50 }

# The studies behind the audit's verdicts.
audit:
  splits: { replications: 200, batch_size: 200 }
  # Each unstated constant of the prior is multiplied by these, one constant at a time.
  prior_factors:
    increment_scale: [0.01, 0.1, 10]
    variance_scale: [0.1, 0.3, 3, 10]
    inflation: [0.333, 3, 10]
  # Simulation 3A again, with the fitted pre-trend multiplied by each scale.
  power: { n: 200, G: [1, 2, 3], scales: [0, 1, 2, 3, 4, 6], replications: 50, batch_size: 50 }

# The simulations again, under what the printed numbers suggest; docs/reconstruction.md.
# Its designs and replications are those of `simulations`.
reconstruction:
  sampler: { draws: 800, chains: 1, warmup: 50 }
  replications: 15 # of simulation 3, from which the prior's variance is estimated

# Beyond the paper: the application under the robust model, with and without state clusters.
robust:
  sampler: { draws: 10000, chains: 4, warmup: 500 }

# Beyond the paper: the sandwich posterior, with drift, and along a curve in county size.
trends:
  curve_strata: 8
  sampler: { draws: 4000, chains: 4, warmup: 200 }

# Beyond the paper: the sandwich posterior, flat and hierarchical, on the first panels of sim1.
sandwich:
  replications: 100
  sampler: { draws: 1000, chains: 2, warmup: 50 }

# The `calibration` target, which the default target leaves out.
calibration:
  replications: 500
  batch_size: 250
  sampler: { draws: 2000, chains: 2, warmup: 200 }
  n_strata: 2
  scenarios:
    [one_per_cell, two_per_cell, five_per_cell, ten_per_cell, weighted, skewed_effects,
     whole_states, weighted_states, state_effects, gaussian, noisy_treated,
     long_panel, random_walk, covariate_trends, few_controls]
  designs: # each runs every model, unless it lists some
    # False cohorts among the never-treated counties: units in each cell, or states in each cohort.
    one_per_cell: { treated: [1], models: [sandwich] }
    two_per_cell: { treated: [2], models: [sandwich] }
    five_per_cell: { treated: [5] }
    ten_per_cell: { treated: [10] }
    weighted: { treated: [15], weighted: true, models: [sandwich] } # by population
    skewed_effects: { treated: [20], responders: 0.2 } # one unit in five gets five times the ATT
    whole_states: { treated: [1, 2, 3], by_state: true }
    weighted_states: { treated: [1, 2, 3], by_state: true, weighted: true, models: [sandwich] }
    state_effects: { treated: [1, 2, 3], by_state: true, cluster_effects: 1, models: [sandwich] }
    # The paper's generating process.
    gaussian: { n: 250, G: 2 }
    noisy_treated: { n: 250, G: 2, treated_noise: 2 }
    # False cohorts in simulated noise, whose autocorrelation is `persistence`.
    long_panel: { treated: [35], units: 700, periods: 23, persistence: 0.8, models: [sandwich] }
    random_walk: { treated: [5], units: 300, periods: 23, persistence: 1, models: [sandwich] }
    covariate_trends:
      { treated: [20], units: 600, periods: 8, persistence: 0.5, covariate_trend: 0.5,
        selection: 0.5, method: dr, models: [sandwich] }
    few_controls:
      { treated: [5], units: 36, periods: 8, persistence: 0.5, missing: 0.1,
        not_yet_treated: true, models: [sandwich] }
  # The hierarchical prior, under known patterns of effects; `treated` units in each cell.
  shrinkage:
    { replications: 144, batch_size: 48, models: [sandwich, robust], n_strata: 4, treated: [5],
      sampler: { draws: 1000, chains: 2, warmup: 50 } }
  # The effects with drift, on simulated cohorts that drift.
  drift: { replications: 100, batch_size: 25, draws: 1000 }
  # Rollouts within states, rare outcomes, blips, dips and the like.
  hard_designs: { replications: 400, batch_size: 100, draws: 1000 }
  # Designs drawn at random, each fitted once.
  random_designs: { replications: 4800, batch_size: 200, draws: 2000 }
  # The search for who responds, with no modifier of the effect and with one.
  heterogeneity: { replications: 300, batch_size: 50 }
  # How often fits warn of disagreeing with the sandwich posterior.
  disagreement: { replications: 100 }
