"""The model of Chib and Shimizu (2026): Gaussian errors and correlated random effects."""
