"""The calls to pyfixest. Its formulas hold only names that are made here.

Every regression is of the outcome on some indicators, with the controls and the fixed effects. A
row has at most one indicator, so they are given as one number for each row, or `NONE`.

What pyfixest 0.60 does, and what is done about it:

- Its tolerances are absolute. So the outcome, weights and controls are brought to unit size.
- Of collinear columns it drops the later ones, and the rest then change their meaning. `fepois`
  also goes on with the wrong columns. So a fit to a made-up outcome comes first: it shows which
  columns to pass, and which coefficients the data determine.
- `did2s` fails if a unit has one untreated row, or none, and inverts its first stage as if that had
  full rank. It finds the fixed effects to about five digits. `impute` deals with each of these.
"""

import importlib
import logging
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stratadid.arrays import Bools, Floats, Ints
from stratadid.errors import PanelError
from stratadid.model.machine import memory
from stratadid.regression.options import INSTALL
from stratadid.regression.rows import Rows

NONE = -1
DEMEANING_TOLERANCE = 1e-10
DEMEANING_STEPS = 100_000
POISSON_TOLERANCE = 1e-12
POISSON_STEPS = 200
COLLINEAR = 1e-13  # for each row: the sum of squares that is left of a column by rounding alone
RECOVERED = 1e-5  # how nearly a fit must give back the numbers that its outcome was made from
COPIES = 16  # of the matrix of regressors, at pyfixest's peak
DUMMY_COPIES = 3  # of the dummies of the units, which `did2s` holds in full


class Coefficients(NamedTuple):
    """Those of the J indicators. One that the data do not determine is zero."""

    values: Floats  # (J,)
    covariance: Floats  # (J, J)
    determined: Bools  # (J,)
    df: float  # of the t that pyfixest takes for its intervals
    used: Bools  # (rows,)
    idle_controls: Bools  # (K,) those that the fixed effects and earlier controls determine


def regress(rows: Rows, indicator: Ints, count: int, poisson: bool) -> Coefficients:
    """Fit least squares or Poisson regression, with errors that are clustered."""
    used = _informative(rows, indicator, poisson)
    if not (indicator[used] != NONE).any():
        return _undetermined(count, used, rows)
    rows = rows.select(used)
    check_memory(len(rows), count + rows.controls.shape[1])
    controls = _named("x", _standardised(rows.controls))
    indicators = _named("d", indicator[used, None] == np.arange(count))
    regressors = pd.concat([controls, indicators], axis=1)
    effects = _named("f", rows.absorbed)
    frame = pd.concat([regressors, effects, _weights_and_clusters(rows)], axis=1)

    truth = _arbitrary(regressors.columns)
    trial = _feols(frame.assign(y=regressors @ truth), regressors.columns, effects.columns)
    recovered = (trial - truth).abs().reindex(indicators.columns) < RECOVERED
    determined = recovered.to_numpy()
    if not determined.any():
        return _undetermined(count, used, rows)

    size = 1.0 if poisson else _size(rows.outcome)
    frame["y"] = rows.outcome / (rows.outcome.mean() if poisson else size)
    fit = _clustered(frame, list(trial.index), effects.columns, poisson)
    values, covariance = _of_indicators(fit, indicators.columns)
    return Coefficients(
        values=size * values * determined,
        covariance=size**2 * covariance * np.outer(determined, determined),
        determined=determined,
        df=math.inf if poisson else len(np.unique(rows.cluster)) - 1,
        used=used,
        idle_controls=~controls.columns.isin(trial.index),
    )


def imputable(rows: Rows) -> Bools:
    """(rows,) those whose outcome without treatment the untreated rows determine."""
    stage = _FirstStage(rows)
    made_up = stage.regressors @ _arbitrary(stage.regressors.columns)
    return np.abs(stage.fit(made_up.to_numpy()).residuals) < RECOVERED


def impute(rows: Rows, indicator: Ints, count: int) -> Coefficients:
    """Fit Gardner's (2022) two stages to rows that are all `imputable`.

    The estimate is that of Borusyak, Jaravel and Spiess (2024), and of Liu, Wang and Xu (2024).
    """
    stage = _FirstStage(rows)
    check_memory(len(rows), count + stage.regressors.shape[1], len(np.unique(stage.group)))
    size = _size(rows.outcome)
    first = stage.fit(rows.outcome / size)
    indicators = _named("d", indicator[:, None] == np.arange(count))
    frame = pd.concat([stage.frame, indicators], axis=1)
    # Taking out the groups' effects changes no estimate, and leaves `did2s` nothing to round.
    frame["y"] = rows.outcome / size - first.effects
    frame["responds"] = ~stage.untreated
    with _pyfixest() as pyfixest:
        fit = pyfixest.did2s(
            _with_halves(frame, stage.is_alone),
            yname="y",
            first_stage=f"~ {_sum(first.kept)} | f0",
            second_stage=f"~ {_sum(indicators.columns)}",
            treatment="responds",
            cluster="c",
            weights="w",
        )
    values, covariance = _of_indicators(fit, indicators.columns)
    return Coefficients(
        values=size * values,
        covariance=size**2 * covariance,
        determined=np.ones(count, dtype=np.bool_),
        df=len(rows) - count,
        used=np.ones(len(rows), dtype=np.bool_),
        idle_controls=~stage.controls.columns.isin(first.kept),
    )


def treatment_residuals(rows: Rows) -> Floats:
    """(rows,) what the fixed effects leave of treatment."""
    effects = _named("f", rows.absorbed)
    frame = pd.concat([effects, _weights_and_clusters(rows)], axis=1)
    frame["y"] = rows.treated.astype(np.float64)
    with _pyfixest() as pyfixest:
        formula = f"y ~ 1 | {_sum(effects.columns)}"
        return np.asarray(pyfixest.feols(formula, frame, **_settings(pyfixest, frame)).resid())


def bytes_needed(rows: int, regressors: int, dummies: int = 0) -> float:
    """Forecast pyfixest's memory."""
    return 8.0 * rows * (COPIES * regressors + DUMMY_COPIES * dummies)


def check_memory(rows: int, regressors: int, dummies: int = 0) -> None:
    """Refuse a regression that would not fit."""
    needed = bytes_needed(rows, regressors, dummies)
    available = memory()
    if needed > available.free:
        raise PanelError(
            f"pyfixest would hold {rows:,} rows by {regressors + dummies:,} columns, in about "
            f"{needed / 1e9:.1f} GB, and {available.source} leaves {available.free / 1e9:.1f} GB. "
            "Choose fewer rows with where=, or use more memory."
        )


class _StageFit(NamedTuple):
    kept: list[str]  # the regressors that are not collinear
    effects: Floats  # (rows,) of each row's group; NaN if that has no untreated row
    residuals: Floats  # (rows,)


class _FirstStage:
    """The regression on the untreated rows.

    Only the fixed effect with the most groups is absorbed. The others are dummies, of which
    pyfixest drops any that are collinear, so that what is left has full rank.
    """

    def __init__(self, rows: Rows) -> None:
        self.untreated = ~rows.treated & ~rows.anticipating
        codes = [np.unique(column, return_inverse=True)[1] for column in rows.absorbed.T]
        *others, self.group = sorted(codes, key=np.max)
        check_memory(len(rows), rows.controls.shape[1] + sum(map(np.max, others)))
        dummies = [column[:, None] == np.arange(1, column.max() + 1) for column in others]
        self.controls = _named("x", _standardised(rows.controls))
        self.regressors = pd.concat(
            [_named("e", np.hstack([np.empty((len(rows), 0)), *dummies])), self.controls], axis=1
        )
        self.frame = pd.concat([self.regressors, _weights_and_clusters(rows)], axis=1)
        self.frame["f0"] = self.group

    @property
    def is_alone(self) -> Bools:
        """(rows,) whether a row is the only untreated one of its group."""
        return self.untreated & (np.bincount(self.group, self.untreated)[self.group] == 1)

    def fit(self, outcome: Floats) -> _StageFit:
        frame = self.frame.assign(y=outcome)[self.untreated]
        slopes = _feols(frame, self.regressors.columns, ["f0"])
        net = outcome - self.regressors[slopes.index].to_numpy() @ slopes.to_numpy()
        weight = self.frame["w"].to_numpy() * self.untreated
        with np.errstate(invalid="ignore"):
            effects = np.bincount(self.group, weight * net) / np.bincount(self.group, weight)
        return _StageFit(list(slopes.index), effects[self.group], net - effects[self.group])


def _with_halves(frame: pd.DataFrame, is_alone: Bools) -> pd.DataFrame:
    """Make two rows of half the weight of each that would be dropped as a singleton."""
    halved = frame.assign(w=frame["w"].where(~is_alone, frame["w"] / 2))
    return pd.concat([halved, halved[is_alone]], ignore_index=True)


def _informative(rows: Rows, indicator: Ints, poisson: bool) -> Bools:
    """Leave out the rows that pyfixest would: singletons and, for Poisson, groups of zeros."""
    used = np.ones(len(rows), dtype=np.bool_)
    is_positive = rows.outcome > 0
    while True:
        before = used.sum()
        for codes in rows.absorbed.T:
            used &= np.bincount(codes, used)[codes] > 1
        if poisson:
            for codes in (*rows.absorbed.T, indicator - NONE):
                used &= np.bincount(codes, used & is_positive)[codes] > 0
        if used.sum() == before:
            return used


def _feols(frame: pd.DataFrame, regressors: Sequence[str], effects: Sequence[str]) -> pd.Series:
    """Return the coefficients of the regressors that are not collinear."""
    nothing = pd.Series(index=pd.Index([], dtype=str), dtype=np.float64)
    if not len(regressors):
        return nothing
    formula = f"y ~ {_sum(regressors)} | {_sum(effects)}"
    with _pyfixest() as pyfixest:
        try:
            return pyfixest.feols(formula, frame, vcov="iid", **_settings(pyfixest, frame)).coef()
        except ValueError as error:
            if "All variables are collinear" not in str(error):
                raise
            return nothing


def _clustered(
    frame: pd.DataFrame, regressors: Sequence[str], effects: Sequence[str], poisson: bool
) -> Any:
    formula = f"y ~ {_sum(regressors)} | {_sum(effects)}"
    vcov = "hetero" if frame["c"].is_unique else {"CRV1": "c"}
    with _pyfixest() as pyfixest:
        settings = _settings(pyfixest, frame) | {"vcov": vcov}
        if not poisson:
            return pyfixest.feols(formula, frame, **settings)
        settings |= {"iwls_tol": POISSON_TOLERANCE, "iwls_maxiter": POISSON_STEPS}
        fit = pyfixest.fepois(formula, frame, **settings)
    if not fit.convergence:  # of which it gives no other sign
        raise PanelError(
            f"pyfixest's Poisson regression did not converge in {POISSON_STEPS} steps."
        )
    if list(fit.coef().index) != list(regressors):
        raise PanelError(
            "pyfixest's Poisson regression lost a regressor, as when a control marks rows whose "
            "outcomes are all zero. Leave such a control out."
        )
    return fit


def _settings(pyfixest: Any, frame: pd.DataFrame) -> dict[str, Any]:
    return {
        "weights": "w",
        "fixef_rm": "none",
        "collin_tol": max(1e-9, COLLINEAR * len(frame)),
        "demeaner": pyfixest.MapDemeaner(
            fixef_tol=DEMEANING_TOLERANCE, fixef_maxiter=DEMEANING_STEPS
        ),
    }


@contextmanager
def _pyfixest() -> Iterator[Any]:
    """Yield the package. Its warnings speak of our made-up names, and the notes say the same."""
    root = logging.getLogger()
    silence = logging.NullHandler()
    root.addHandler(silence)  # or it would set logging up to print every library's chatter
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield importlib.import_module("pyfixest")
    except ImportError as error:
        raise ImportError(INSTALL) from error
    except (ValueError, ZeroDivisionError) as error:
        raise PanelError(f"pyfixest cannot fit it: {' '.join(str(error).split())}") from error
    finally:
        root.removeHandler(silence)


def _of_indicators(fit: Any, names: pd.Index) -> tuple[Floats, Floats]:
    values = fit.coef()
    # pyfixest documents this attribute, and has no method that returns it.
    covariance = pd.DataFrame(fit._vcov, values.index, values.index)
    covariance = covariance.reindex(index=names, columns=names, fill_value=0.0).to_numpy()
    if not np.isfinite(covariance).all():
        raise PanelError("pyfixest gives no standard error: there are too few rows for its terms.")
    return values.reindex(names, fill_value=0.0).to_numpy(), covariance


def _undetermined(count: int, used: Bools, rows: Rows) -> Coefficients:
    return Coefficients(
        values=np.zeros(count),
        covariance=np.zeros((count, count)),
        determined=np.zeros(count, dtype=np.bool_),
        df=math.inf,
        used=used,
        idle_controls=np.zeros(rows.controls.shape[1], dtype=np.bool_),
    )


def _named(letter: str, columns: Floats | Ints | Bools) -> pd.DataFrame:
    values = columns.astype(np.float64) if columns.dtype == np.bool_ else columns
    return pd.DataFrame(values, columns=[f"{letter}{k}" for k in range(columns.shape[1])])


def _weights_and_clusters(rows: Rows) -> pd.DataFrame:
    return pd.DataFrame({"w": rows.weight / rows.weight.mean(), "c": rows.cluster})


def _arbitrary(names: pd.Index) -> pd.Series:
    """Return a number from 1 to 2 for each name. No sum of some equals a sum of others."""
    return pd.Series(np.random.default_rng(0).uniform(1, 2, len(names)), names)


def _standardised(columns: Floats) -> Floats:
    sizes = [_size(column) for column in columns.T]
    return (columns - columns.mean(axis=0)) / np.array(sizes)


def _size(values: Floats) -> float:
    return float(values.std()) if np.ptp(values) > 0 else 1.0


def _sum(names: Sequence[str]) -> str:
    return " + ".join(names) or "0"
