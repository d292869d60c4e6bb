# Snakemake applies this to every run, over any other profile.
scheduler: greedy # nearly every job takes one core, so there is nothing for a solver to optimise
rerun-incomplete: true # a killed run resumes where it stopped
