# Minimum wages and teen employment in 500 US counties. docs/paper.md walks through this study.
format_version: 1
seed: 1
study:
  file: data/counties.csv # which the Snakefile takes from the package
  output: results
  columns:
    employment: exp(lemp)
    state: countyreal // 1000
    size: when(exp(lpop) < 26, 'small', 'large') # about the median, in thousands
  labels:
    lemp: log teen employment
    employment: teen employment
    lpop: log population
    countyreal: county
    size: county size
  outcome: lemp
  unit: countyreal
  time: year
  first_treated: first.treat
  model: sandwich
  heterogeneity: [lpop]
  variants:
    main: {}
    by size: {strata: size}
    adjusted: {covariates: [lpop]}
    later controls: {control: not_yet_treated}
    by state: {cluster: state}
    twfe: {regression: {kind: twfe}}
    size by year: {regression: {kind: twfe, absorb: [countyreal, size^year]}}
    imputation: {regression: {kind: imputation}}
    sun and abraham: {regression: {kind: sun_abraham}}
    percent: {outcome: employment, trends: ratio, percent: true}
    poisson: {outcome: employment, regression: {kind: twfe, family: poisson}}
  leave_out: cohort
