"""The sandwich posterior on designs that are drawn at random. See docs/calibration.md.

`factors` draws a design, and `simulation` a data set from it. `trials` fits that, and sets the
intervals beside those of the `yardsticks`. `summary` and `figure` report by factor.
"""
