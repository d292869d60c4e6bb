"""`snakemake reproduce`: rebuilding a study, and judging each number of its results.

A number's Monte Carlo error is measured, as its spread over rebuilds with other draws. So this
package knows nothing of what the numbers are, and a new table needs no rule here.
"""
