"""Ordinary designs in which intervals are easily wrong, and the targets that they must meet.

Each function of `patterns` and `shocks` simulates one data set, fits the sandwich posterior, and
returns some statistics. Noise has an SD of 1, and there is no effect, unless it says otherwise.
`study` lists and judges them.
"""
