$schema: https://json-schema.org/draft/2020-12/schema
description: The config of the stratadid workflow. docs/config.md explains each key.

$defs:
  text: &text { type: string, minLength: 1 }
  texts: &texts { type: array, items: *text, uniqueItems: true }
  count: &count { type: integer, minimum: 1 }
  counts: &counts { type: array, items: *count, minItems: 1, uniqueItems: true }
  positive: &positive { type: number, exclusiveMinimum: 0 }
  positives: &positives { type: array, items: *positive, minItems: 1 }
  numbers: &numbers { type: array, items: { type: number }, minItems: 1 }
  flag: &flag { type: [integer, boolean], enum: [0, 1, false, true] }
  flags: &flags { type: array, items: *flag, minItems: 1, uniqueItems: true }
  section: &section { type: object, additionalProperties: false }
  batches: &batches
    replications: { type: integer, minimum: 2 }
    batch_size: *count
  sampler: &sampler
    <<: *section
    properties: { draws: *count, chains: *count, warmup: { type: integer, minimum: 0 } }
  training: &training
    share: { type: number, exclusiveMinimum: 0, exclusiveMaximum: 1 }
    increment_scale: *positive
    variance_scale: *positive
    inflation: *positive
  prior: &prior
    kind: { enum: [training, fixed] }
    training: { <<: *section, properties: *training }
    fixed: { <<: *section, properties: { variance: *positive, a: *positive, b: *positive } }
  analysis: &analysis
    outcome: *text
    unit: { type: [string, array], items: *text }
    time: *text
    first_treated: *text
    covariates: *texts
    strata: *text
    n_strata: *counts
    pre_pt: *flags
    sampler: *sampler

<<: *section
properties:
  format_version: { const: 1 }
  results: *text
  seed: { type: integer, minimum: 0 }
  data:
    <<: *section
    properties:
      source: { enum: [bundled, download] }
      url: *text
      sha256: { type: string, pattern: "^[0-9a-f]{64}$" }
      attempts: *count
  prior: { <<: *section, properties: *prior }
  application:
    <<: *section
    properties: { <<: *analysis, bootstrap: { type: integer, minimum: 100 } }
  simulations:
    <<: *section
    properties:
      process:
        <<: *section
        properties:
          cohort_probabilities: *positives
          stratum_multipliers: *numbers
          true_atts: { type: array, items: *numbers }
      sampler: *sampler
      bootstrap: { type: integer, minimum: 0 }
      sim1: { <<: *section, properties: { <<: *batches, n: *counts, G: *count, pre_pt: *flag } }
      sim2: { <<: *section, properties: { <<: *batches, n: *counts, G: *count, pre_pt: *flags } }
      sim3a: &selection
        <<: *section
        properties: { <<: *batches, n: *count, G: *counts, pre_pt: *flags }
      sim3b: *selection
  audit:
    <<: *section
    properties:
      splits: { <<: *section, properties: *batches }
      prior_factors:
        <<: *section
        properties: { increment_scale: *positives, variance_scale: *positives, inflation: *positives }
      power: { <<: *section, properties: { <<: *batches, n: *count, G: *counts, scales: *numbers } }
  reconstruction:
    <<: *section
    properties: { sampler: *sampler, replications: { type: integer, minimum: 2 } }
  robust: { <<: *section, properties: { sampler: *sampler } }
  sandwich:
    <<: *section
    properties: { sampler: *sampler, replications: { type: integer, minimum: 2 } }
  trends:
    <<: *section
    properties: { curve_strata: { type: integer, minimum: 2 }, sampler: *sampler }
  calibration:
    <<: *section
    properties:
      <<: *batches
      sampler: *sampler
      n_strata: *count
      shrinkage:
        <<: *section
        properties:
          <<: *batches
          sampler: *sampler
          models: { <<: *texts, minItems: 1 }
          n_strata: *count
          treated: { type: array, items: *count, minItems: 1 }
      drift: { <<: *section, properties: { <<: *batches, draws: *count } }
      hard_designs: { <<: *section, properties: { <<: *batches, draws: *count } }
      random_designs: { <<: *section, properties: { <<: *batches, draws: *count } }
      heterogeneity: { <<: *section, properties: *batches }
      disagreement: { <<: *section, properties: { replications: *count } }
      scenarios: { <<: *texts, minItems: 1 }
      designs:
        type: object
        propertyNames: { pattern: "^\\w+$" }
        additionalProperties:
          <<: *section
          oneOf: [{ required: [treated] }, { required: [n, G] }]
          dependentRequired:
            { by_state: [treated], responders: [treated], weighted: [treated], selection: [treated],
              method: [treated], not_yet_treated: [treated], cluster_effects: [by_state],
              periods: [treated, units], units: [periods], persistence: [periods],
              covariate_trend: [periods], missing: [periods], treated_noise: [n] }
          dependentSchemas: { periods: { properties: { by_state: false, weighted: false } } }
          properties:
            treated: { type: array, items: *count, minItems: 1 }
            by_state: { type: boolean }
            responders: { type: number, exclusiveMinimum: 0, maximum: 1 }
            models: { <<: *texts, minItems: 1 }
            weighted: { type: boolean }
            not_yet_treated: { type: boolean }
            method: { enum: [dr, regression, ipw] }
            cluster_effects: *positive
            selection: { type: number }
            units: *count
            periods: { type: integer, minimum: 4 }
            persistence: { type: number, minimum: -1, maximum: 1 }
            covariate_trend: { type: number }
            missing: { type: number, minimum: 0, exclusiveMaximum: 1 }
            n: *count
            G: *count
            treated_noise: *positive
  study:
    <<: *section
    required: [file, output, outcome, time]
    properties:
      # configuration.py adds `read`, the library's own options, and a variant's keys.
      file: *text
      output: *text
      outcome: { <<: *texts, type: [string, array], minLength: 1, minItems: 1 }
      variants: { type: object, minProperties: 1, propertyNames: *text }
      labels: { type: object, additionalProperties: *text }
      paper: *text
      heterogeneity: { <<: *texts, type: [string, array], minLength: 1, minItems: 1 }
      n_cuts: *count
      leave_out: { enum: [cluster, cohort] }
      n_strata: { <<: *counts, type: [integer, array], minimum: 1 }
      pre_pt: { anyOf: [*flag, *flags], type: [integer, boolean, array], items: *flag }
      sampler: *sampler
      prior:
        <<: *section
        properties:
          <<: *prior
          kind: { enum: [training, fixed, flat, hierarchical] }
          training: { <<: *section, properties: { <<: *training, splits: *count } }
