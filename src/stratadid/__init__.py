"""Bayesian difference-in-differences by cohort, period and stratum."""
