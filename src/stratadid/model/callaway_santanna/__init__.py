"""The estimator of Callaway and Sant'Anna (2021), in each stratum. See docs/sandwich.md.

In the order of the work: `pairings` finds the `sides` of each comparison, and `batches` puts small
ones together. `comparison` or `ratios` fits them, with any `logit`, and `estimates` gathers them
into the ATT array with its influence function. `findings` keeps what the user must be told. The
sandwich posterior starts from there, and so do the `standard_errors`, which `small_cells` warns of.
"""
