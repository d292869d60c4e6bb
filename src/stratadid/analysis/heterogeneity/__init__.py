"""The search for who responds. See docs/heterogeneity.md.

In the order of the work: `divisions` lists the cuts, which part the units in two. `contrasts` takes
the difference in effects of them all in one pass, and `variance` gives each its scale. `measuring`
joins those two, and refits a cut that they only approximate. `largest` allows for the number of
cuts, and `search` picks each variable's row.
"""
