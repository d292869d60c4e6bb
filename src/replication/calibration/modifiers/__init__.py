"""The proof of `sd.heterogeneity`: false cohorts, with no modifier of the effect and with one.

`scenarios` deals them, `bonferroni` is the yardstick, and `study` runs and judges the searches.
"""
