"""The former name of `callaway_santanna`."""

from stratadid.analysis.callaway_santanna import SplitEstimator
from stratadid.analysis.callaway_santanna import split_estimator_for as baseline_for
from stratadid.panel.container import Panel

without_covariates = Panel.without_covariates
__all__ = ["SplitEstimator", "baseline_for", "without_covariates"]
