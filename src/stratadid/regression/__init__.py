"""The regressions that referees ask for. pyfixest computes them, and only `fixest.py` calls it."""
