"""Programs written against the reference of the second release (b71701e) keep working.

The calls and the lists below are that page's. Add to them for a later release; never edit them.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import stratadid as sd
from stratadid.cli.main import cli
from synthetic import COUNTY

STATISTICS = ["mean", "sd", "lower", "upper"]
KEYS = {"overall": [], "event": ["event_time"], "cohort": ["cohort"], "calendar": ["period"]}
SHARED = COUNTY | {"strata": "lpop", "never_treated": None, "day_first": None, "seed": 2}
RUN = {"draws": 400, "chains": 2, "warmup": 50, "progress": False}
PANEL_FLAGS = """outcome unit time first-treated treated covariates strata cluster weights
    never-treated control anticipation day-first cuts n-strata draws chains warmup seed out encoding
    separator decimal sheet object-name"""
PRIOR_FLAGS = "pre-pt model share splits fixed-prior window"
FLAGS = {
    "fit": f"{PRIOR_FLAGS} method df hierarchical bounds",
    "compare": f"{PRIOR_FLAGS} model-prior",
    "placebo": "method per-cell assignments backdate",
}

pytestmark = pytest.mark.filterwarnings("ignore::stratadid.StratadidWarning")


def begins(frame, *columns):
    return len(frame) and list(frame)[: len(columns)] == list(columns)


def use_estimates(found, simultaneous=True):
    att = found.att(pre_periods=True, level=0.9, simultaneous=simultaneous)
    assert begins(att, "cohort", "period", "stratum", *STATISTICS)
    for kind, keys in KEYS.items():
        table = found.aggregate(kind, pre_periods=False, level=0.9, simultaneous=simultaneous)
        assert begins(table, *keys, "stratum", *STATISTICS) and "all" in set(table["stratum"])
    assert found.aggregate("event")["event_time"].min() == 0
    assert found.aggregate("event", pre_periods=True)["event_time"].min() < 0
    assert "tabular" in found.to_latex(None, kind="event", level=0.9)
    assert all(note.kind and note.text and note.warn in (True, False) for note in found.notes)
    assert all(isinstance(note.units, tuple) for note in found.notes)


def use_posterior(found):
    use_estimates(found)
    assert found.att_draws(pre_periods=False).shape == (400, len(found.att()))
    signs = [*STATISTICS, "prob_positive", "prob_negative"]
    assert begins(found.contrast(1, 2), "cohort", "period", "contrast", *signs)
    assert begins(
        found.contrast(1, 2, kind="overall", level=0.9, simultaneous=True), "contrast", *signs
    )


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": ["lpop"], "prior": sd.TrainingPrior(0.15, 1, 340, 4, 3)},
        {"model": "paper", "prior": sd.FixedPrior(variance=10, a=1, b=0.12)},
        {"model": "sandwich", "prior": sd.HierarchicalPrior(), "control": "not_yet_treated"},
        {"model": "sandwich", "covariates": ["lpop"], "method": "ipw", "cluster": "state"},
        pytest.param({"model": "robust", "df": 5, "pre_pt": False}, marks=pytest.mark.slow),
    ],
)
def test_a_fit(mpdta, tmp_path, options):
    fit = sd.fit(mpdta.eval("state = countyreal // 1000"), **SHARED, **RUN, n_strata=2, **options)
    fit.save(tmp_path / "fit.parquet")
    fit = sd.load_fit(tmp_path / "fit.parquet")
    assert isinstance(fit, sd.Fit) and str(fit) == fit.summary()
    use_posterior(fit)
    assert 0 <= fit.pre_trend_check().tail_probability <= 1
    bounded = fit.sensitivity(kind="overall", bounds=[0.5, 1], level=0.9)
    assert begins(bounded, "stratum", "bound", "lower", "upper", "breakdown")
    found = fit.diagnostics(pre_periods=True)
    assert begins(
        found, "cohort", "period", "stratum", "r_hat", "ess_bulk", "ess_tail", "mcse_mean"
    )
    assert "att" in fit.to_arviz().posterior.to_dataset()
    if isinstance(options.get("prior"), sd.HierarchicalPrior):
        assert begins(fit.variation(level=0.9), "by", *STATISTICS)
    if options.get("model", "paper") == "paper":
        assert np.isfinite([fit.log_marginal_likelihood, fit.log_marginal_likelihood_se]).all()


def test_drift_callaway_santanna_and_the_figures(mpdta):
    options = SHARED | {"cuts": [3.2], "weights": "size", "anticipation": 0}
    data = mpdta.assign(size=np.exp(mpdta["lpop"]))
    fit = sd.fit(data, **options, model="sandwich", draws=400)
    cs = sd.callaway_santanna(data, **options, method="dr", bootstrap=200)
    use_estimates(cs)
    use_posterior(drifted := fit.with_drift())
    assert cs.summary() and drifted.summary()
    figures = (
        fit.plot(kind="cohort", window=(-2, 2), overlay=cs),
        drifted.plot("event"),
        cs.plot("strata"),
        fit.plot_sensitivity(kind="event", bounds=[1], level=0.9),
    )
    assert all(isinstance(figure, Figure) for figure in figures)


def test_a_comparison(mpdta):
    grid = {"n_strata": [1, 2], "pre_pt": [False], "model_prior": [1, 2]}
    found = sd.compare(mpdta, **SHARED, **RUN, **grid, covariates=["lpop"])
    assert isinstance(found, sd.Comparison) and found.best in found.fits
    assert begins(found.table(), "n_strata", "pre_pt", "log_ml", "log_ml_se", "probability")
    assert found.summary() and "tabular" in found.to_latex(path=None)
    use_posterior(found.average(n_strata=2))
    assert str(found.average())
    pd.testing.assert_frame_equal(sd.compare(found.fits, model_prior=[1, 2]).table(), found.table())


def test_errors_and_warnings(mpdta):
    with pytest.raises(ValueError) as refusal:
        sd.fit(mpdta, **COUNTY, model="paper", weights="lpop")
    assert isinstance(refusal.value, sd.PanelError)
    with warnings.catch_warnings(action="error"), pytest.raises(sd.StratadidWarning):
        sd.fit(mpdta[1:], **COUNTY, model="sandwich")


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags(command):
    offered = {flag for option in cli.commands[command].params for flag in option.opts}
    assert {f"--{name}" for name in f"{PANEL_FLAGS} {FLAGS[command]}".split()} <= offered


def test_the_files_of_a_fit(mpdta, tmp_path):
    mpdta.to_csv(file := tmp_path / "counties.csv", index=False)
    assert sd.read_panel(file, encoding="utf-8", separator=",", decimal=".").shape == mpdta.shape
    flags = """--outcome lemp --unit countyreal --time year --first-treated first.treat
        --strata lpop --n-strata 3 --model sandwich --draws 400 --window -1,1 --bounds 1,2"""
    done = CliRunner().invoke(cli, ["fit", str(file), *flags.split(), "--out", tmp_path / "out"])
    assert done.exit_code == 0, done.exception
    tables = "att overall event cohort calendar contrasts diagnostics callaway_santanna drift"
    expected = {
        *(f"{name}.{end}" for name in [*tables.split(), "sensitivity"] for end in ("csv", "tex")),
        *(
            f"{name}.{end}"
            for name in ("event", "cohorts", "strata", "overlay", "drift", "sensitivity")
            for end in ("pdf", "png")
        ),
        *("report.html", "summary.txt", "notes.csv", "dropped_units.csv", "drift_att.csv"),
        "fit.parquet",
    }
    assert expected <= {path.name for path in (tmp_path / "out").iterdir()}
    event = pd.read_csv(tmp_path / "out/event.csv")  # --window limits the plots alone
    assert begins(event, "event_time", "stratum", *STATISTICS)
    assert (event["event_time"].min(), event["event_time"].max()) == (-4, 3)
