"""The noise model: how noisy a unit or a cluster is over time. See docs/noise.md.

`kernels` and `sources` state it. It is then used in three steps, each of which can be called alone.

1. `learning` fits it to the untreated outcomes. `parts` and `donors` make paths of those, from
   which come the kernels' `sizes`, and `omega`.
2. `borrowed` gives the covariance of any weighted sums of the cells' `means`.
3. `covariance` updates that by each cell's `noisiness` and by its residuals, which `tally` counts.

`from_draws` fits the same kernels to a posterior's draws.
"""
