"""Posterior sampling.

The two models share the mean structure (`increments`), the chains (`chains`) and their result
(`posterior`). They differ in their errors: `gaussian` is the paper's, and `robust` goes beyond it.
"""
