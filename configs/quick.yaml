# A first look: every table and figure, from few replications.
#     snakemake --cores all --configfile configs/quick.yaml
results: results-quick
application:
  sampler: { draws: 4000 }
  bootstrap: 1000
simulations:
  sampler: { draws: 1000 }
  sim1: { replications: 20 }
  sim2: { replications: 20 }
  sim3a: { replications: 5 }
  sim3b: { replications: 5 }
audit:
  splits: { replications: 20 }
  power: { G: [1], scales: [0, 2, 6], replications: 10 }
reconstruction:
  sampler: { draws: 400 }
  replications: 5
robust:
  sampler: { draws: 2000 }
sandwich:
  replications: 5
calibration:
  replications: 10
  sampler: { draws: 500 }
  shrinkage: { replications: 4, batch_size: 4 }
  drift: { replications: 2 }
  hard_designs: { replications: 2 }
  random_designs: { replications: 8 }
  heterogeneity: { replications: 2 }
  disagreement: { replications: 2 }
