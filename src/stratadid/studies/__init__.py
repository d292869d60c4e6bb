"""Simulations and placebo studies: many fits, each judged against a known truth."""
