# The estimates of Baker, Callaway, Cunningham, Goodman-Bacon and Sant'Anna, "Difference-in-Differences
# Designs: A Practitioner's Guide". .ci/check_medicaid.py describes the file, and has the figures.
seed: 1
study:
  file: medicaid_raw.csv.gz
  output: results
  columns:
    mortality: 1e5 * deaths / population
    size: at(population, 2013)
    complete: count(deaths + population + female + white + hispanic + unemployment) == 11
    early: missing(expansion) or expansion == 2014 or expansion > 2019
    two_years: year in [2013, 2014]
  labels:
    mortality: Deaths per 100,000
    size: the population of 2013
    unemployment: the unemployment rate
    complete: counties with every variable in every year
    early: the cohort of 2014 and the never treated
    two_years: 2013 and 2014
  outcome: mortality
  unit: county
  time: year
  first_treated: expansion
  weights: size
  model: sandwich
  where:
    - state not in ['District of Columbia', 'Delaware', 'Massachusetts', 'New York', 'Vermont']
    - complete
  variants:
    all cohorts: {control: not_yet_treated, event_window: [-5, 5], over: event}
    2014 cohort: {where: early, over: event}
    two by two: {where: [early, two_years]}
    unweighted: {where: [early, two_years], weights: null}
    unemployment: {where: [early, two_years], covariates: [change(unemployment)], method: regression}
    percent: {where: [early, two_years], percent: true}
    ratio: {where: [early, two_years], trends: ratio}
    ratio in percent: {where: [early, two_years], trends: ratio, percent: true}
    twfe: {regression: {kind: twfe}, cluster: state}
