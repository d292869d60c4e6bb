"""One analysis from start to finish, as stages that Python, the command line and Snakemake share."""
