"""A t with few degrees of freedom has no SD, so no table may show one."""

from contextlib import suppress

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import stratadid as sd
from stratadid.cli.main import main
from synthetic import PLAIN, long_frame


@pytest.fixture(scope="module")
def frame():
    """The first stratum has many controls. The second has one, and one more until 2004."""
    rows = long_frame([[40, 1], [3, 1], [3, 1]], [3, 4], 8)
    return rows.assign(y=rows["y"] / 1000)


@pytest.fixture(scope="module")
def fit(frame):
    return sd.fit(frame, **PLAIN, model="sandwich", strata="g", control="not_yet_treated")


def test_only_what_holds_such_an_att_lacks_an_sd(fit):
    atts = fit.att()
    assert atts.query("stratum == 1")["sd"].notna().all()
    assert atts.query("stratum == 2 and period == 2008")["sd"].isna().all()
    assert fit.aggregate()["sd"].isna().tolist() == [False, True, True]
    assert np.isnan(np.diag(fit.vcov("overall"))).tolist() == [False, True, True]
    assert fit.contrast(1, 2, "overall")["sd"].isna().all()
    assert fit.difference(1, 2).aggregate()["sd"].isna().all()
    assert fit.__maketables_coef_table__["se"].isna().tolist() == [False, True, True]
    (note,) = [note for note in fit.notes if note.kind == "few_degrees_of_freedom"]
    assert "no standard deviation" in note.text and "use fewer strata" in note.text


def test_a_band_still_holds_its_share_of_the_draws(fit):
    band = fit.att(simultaneous=True)
    draws = fit.att_draws()
    inside = (band["lower"].to_numpy() <= draws) & (draws <= band["upper"].to_numpy())
    assert 0.95 <= inside.all(axis=1).mean() < 0.96
    widening = (band["upper"] - band["mean"]) / (fit.att()["upper"] - band["mean"])
    assert widening.max() < 1.3 * widening.min()


def test_words_and_tables_take_their_decimals_from_the_interval(fit):
    text = fit.difference(1, 2).summary()
    assert "SD" not in text.split("\n\n")[0] and "nan" not in text.lower()
    assert f"{fit.difference(1, 2).aggregate()['mean'].item():.4f}"[:-1] in text
    assert "-2 " in text  # the event study keeps its rows before adoption
    assert "nan" not in fit.to_latex().lower()


def test_drift_shrinkage_and_plots_still_work(fit, frame):
    options = PLAIN | {"model": "sandwich", "strata": "g", "control": "not_yet_treated"}
    shrunk = sd.fit(frame, **options, prior=sd.HierarchicalPrior(), draws=200, warmup=20)
    for table in (fit.with_drift().aggregate(), shrunk.att(), shrunk.variation()):
        assert np.isfinite(table[["mean", "lower", "upper"]]).all(axis=None)
    assert shrunk.att()["sd"].isna().all() and shrunk.variation()["sd"].isna().all()
    assert np.isfinite(fit.sensitivity()[["lower", "upper"]]).all(axis=None)
    for kind in ("cohort", "event"):
        figure = fit.plot(kind)
        assert all(np.isfinite(axes.get_ylim()).all() for axes in figure.axes)
        plt.close(figure)


def test_drift_from_one_earlier_gap_has_no_sd():
    found = sd.fit(long_frame([[40], [20]], [2], 4), **PLAIN, model="sandwich", draws=400)
    assert found.aggregate()["sd"].notna().all()
    assert found.with_drift().aggregate()["sd"].isna().all()


def test_a_population_of_which_three_blocks_were_seen_has_none():
    found = sd.fit(long_frame([[40], [3]], [2], 4), **PLAIN, model="sandwich", draws=400)
    assert found.aggregate(population=True)["sd"].isna().all()


def test_the_command_lines_folder_leaves_it_blank(frame, tmp_path, monkeypatch):
    frame.to_csv(tmp_path / "data.csv", index=False)
    flags = "--outcome y --unit id --time t --first-treated first --strata g --model sandwich"
    flags += " --control not_yet_treated --draws 400"
    arguments = ["fit", str(tmp_path / "data.csv"), *flags.split(), "--out", str(tmp_path / "out")]
    monkeypatch.setattr("sys.argv", ["stratadid", *arguments])
    with suppress(SystemExit):
        main()
    assert pd.read_csv(tmp_path / "out" / "att.csv")["sd"].isna().any()
    assert ">nan<" not in (tmp_path / "out" / "report.html").read_text()
