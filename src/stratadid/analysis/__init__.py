"""The stages of one analysis, which Python, the command line and Snakemake share."""
