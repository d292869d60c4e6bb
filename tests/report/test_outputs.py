import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb

import stratadid as sd
from stratadid.analysis.definition import Analysis
from stratadid.analysis.run import run
from stratadid.notes import as_argument
from stratadid.report.description import describe
from stratadid.report.exhibits import adoption_plot, outcomes_plot
from stratadid.report.figures import BENCHMARK, looks
from stratadid.report.folder import write_fit
from stratadid.report.history import history_plot
from synthetic import COUNTY, PLAIN, long_frame, panel_of

NASTY = {1: r"_a% & #$x^$ \b{<i>}", 2: "=SUM(A1)", 3: "[*]"}


@pytest.fixture(scope="module")
def nasty_folder(tmp_path_factory):
    frame = long_frame([[9, 9, 9], [4, 4, 4]], [2], 4)
    frame = frame.assign(g=frame["g"].map(NASTY)).rename(columns={"y": r"$\y_1$ <b>"})
    columns = PLAIN | {"outcome": r"$\y_1$ <b>", "strata": "g", "covariates": ["=w <i>"]}
    frame = frame.rename(columns={"w": "=w <i>"})
    folder = tmp_path_factory.mktemp("nasty")
    write_fit(folder, run(Analysis.of(**columns), frame), as_argument)
    return folder


def test_labels_stay_text_in_pages_spreadsheets_and_latex(nasty_folder):
    page, latex = ((nasty_folder / name).read_text() for name in ("report.html", "att.tex"))
    assert "<i>" not in page and "<b>" not in page and "&lt;i&gt;" in page
    assert set(pd.read_csv(nasty_folder / "att.csv")["stratum"]) == {
        NASTY[1],
        "'=SUM(A1)",
        NASTY[3],
    }
    assert pd.read_csv(nasty_folder / "balance.csv")["variable"][1] == "'=w <i>"
    assert r"\_a\% \& \#\$x\textasciicircum{}\$ \textbackslash{}b\{\textless{}i" in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs TeX")
def test_exported_tables_compile_whether_short_or_long(nasty_folder):
    sd.fit(long_frame([[9], [4], [4]], [1, 2], 40), **PLAIN, draws=100).to_latex(
        nasty_folder / "long.tex"
    )
    tables = "".join(rf"\input{{{path.name}}}" for path in nasty_folder.glob("*.tex"))
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx,longtable}"
    source = rf"{preamble}\begin{{document}}{tables}\end{{document}}"
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", source], cwd=nasty_folder, capture_output=True, text=True
    )
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout


@pytest.mark.parametrize("scale", [1, 1e-6, 1e6])
def test_tables_keep_their_digits_in_any_unit_of_measure(mpdta, scale):
    frame = mpdta.assign(lemp=mpdta["lemp"] * scale)
    estimate = sd.callaway_santanna(frame, **COUNTY, strata="lpop", n_strata=2)
    printed = estimate.to_latex().splitlines()
    row = next(line for line in printed if line.startswith("2004 & 2006 & 1"))
    value = float(row.split(" & ")[3].replace(r"\ensuremath{-}", "-"))
    assert value == pytest.approx(estimate.att()["mean"][2], rel=0.005)


def test_the_cohort_plot_shows_the_estimates_with_90_thick_and_95_thin(county_fit):
    figure = county_fit.plot()
    assert [axes.get_title() for axes in figure.axes] == [
        "Cohort 2004",
        "Cohort 2006",
        "Cohort 2007",
    ]
    thin, thick, points = figure.axes[1].collections[:3]
    assert thick.get_linewidth() > thin.get_linewidth()
    for lines, level in ((thin, 0.95), (thick, 0.9)):
        rows = county_fit.att(pre_periods=True, level=level).query(
            "cohort == 2006 and stratum == 1"
        )
        np.testing.assert_allclose(
            np.array(lines.get_segments())[:, :, 1], rows[["lower", "upper"]]
        )
    np.testing.assert_allclose(points.get_offsets()[:, 1], rows["mean"])
    assert (points.get_facecolors() == 1).all(axis=1).tolist() == [True, True, True, False, False]


def test_the_event_study_keeps_to_its_window_and_an_overlay_has_a_panel_a_stratum(
    mpdta, county_fit
):
    other = sd.callaway_santanna(mpdta, **COUNTY, strata="lpop", n_strata=2)
    figure = county_fit.plot("event", window=(-2, 1), overlay=other)
    assert [axes.get_title() for axes in figure.axes] == [
        "lpop < 3.2578",
        "lpop >= 3.2578",
        "All strata",
    ]
    assert figure.axes[0].collections[2].get_offsets()[:, 0].round().tolist() == [-2, -1, 0, 1]
    with pytest.raises(sd.PanelError, match="same periods and strata"):
        county_fit.plot(overlay=sd.callaway_santanna(mpdta, **COUNTY))
    with pytest.raises(sd.PanelError, match="window="):
        county_fit.plot("event", window=(3, -3))


def test_period_labels_do_not_collide_with_14_cohorts_and_33_periods():
    frame = long_frame([[5, 5], *[[2, 2]] * 14], range(3, 31, 2), 33)
    figure = sd.callaway_santanna(frame, **PLAIN, strata="g").plot()
    figure.canvas.draw()
    boxes = [text.get_window_extent() for text in figure.axes[0].get_xticklabels()]
    assert len(figure.axes) == 14 and len(boxes) > 3
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_a_table_says_how_it_was_estimated_and_a_base_period_is_not_called_imposed(mpdta):
    fit = sd.fit(mpdta, **COUNTY, model="sandwich", weights="lpop", anticipation=1)
    for fact in ("480 units", "sandwich", "1 period of anticipation", "sampling weights"):
        assert fact in fit.to_latex()
    assert "imposed" not in fit.plot("event").get_supxlabel()


def test_series_differ_in_greyscale():
    styles = [*looks(2), BENCHMARK]
    greys = sorted(np.dot(to_rgb(colour), [0.299, 0.587, 0.114]) for colour, _ in styles)
    assert min(np.diff(greys)) > 0.2 and len({marker for _, marker in [*looks(5), BENCHMARK]}) == 6


def test_a_thin_tail_does_not_set_the_event_studys_axis():
    frame = long_frame([[400], [1], [400]], [1, 5], 9, effect=lambda stratum: 0.2)
    fit = sd.fit(frame, **PLAIN, model="sandwich")
    event = fit.aggregate("event")
    (axes,) = fit.plot("event").axes
    low, high = axes.get_ylim()
    solid = event[event["event_time"] < 4]
    assert low < solid["lower"].min() and solid["upper"].max() < high
    assert high - low < (event["upper"].max() - event["lower"].min()) / 2
    arrowheads = [x.get_offsets() for x in axes.collections if not x.get_clip_on()]
    at_the_top = [x for x, y in np.concatenate(arrowheads) if y == high]
    assert at_the_top == event.loc[event["upper"] > high, "event_time"].tolist() != []


def test_intervals_of_one_cluster_stay_on_the_axis_if_there_is_room(mpdta):
    fit = sd.fit(mpdta, **COUNTY, model="sandwich", cluster="countyreal // 1000")
    event = fit.aggregate("event")
    low, high = fit.plot("event").axes[0].get_ylim()
    assert low < event["lower"].min() and event["upper"].max() < high


def test_an_event_study_has_a_block_for_each_mix_of_cohorts_unless_it_is_balanced(mpdta):
    fit = sd.fit(mpdta, **COUNTY, model="sandwich")
    (axes,) = fit.plot("event").axes
    blocks = [path.get_extents() for path in axes.collections[-1].get_paths()[1:]]
    # The cohorts of 2004, 2006 and 2007 have 20, 40 and 131 counties, seen from 2003 to 2007.
    assert [block.x0 + 0.5 for block in blocks] == [-4, -3, -1, 1, 2]
    heights = np.array([block.height for block in blocks])
    np.testing.assert_allclose(191 * heights / heights.max(), [131, 171, 191, 60, 20])
    assert [text.get_text() for text in axes.texts] == ["1", "2", "3", "2", "1"]
    assert not fit.plot("event", window=(-1, 1), balanced=True).axes[0].texts


def test_plots_draw_on_the_users_axes_and_nowhere_else(county_fit):
    figure, (one, other, *three) = plt.subplots(5)
    assert county_fit.plot("event", ax=one) is county_fit.plot(ax=three) is figure
    assert len(one.get_legend().get_texts()) == 3 and three[2].get_title() == "Cohort 2007"
    assert not other.has_data() and not figure.texts and not figure.legends
    assert plt.get_fignums() == [figure.number]
    with pytest.raises(sd.PanelError, match="3 panels"):
        county_fit.plot_sensitivity(ax=other)


def test_the_exhibits_show_every_cohorts_adoption_and_pool_the_means_of_many():
    frame = long_frame([[5], *[[2]] * 10], range(2, 12), 12)
    data = describe(panel_of(frame, PLAIN))
    states = adoption_plot(data).axes[0].collections[0].get_array()
    assert (states == states.max()).sum(axis=1).tolist() == [*range(10, -1, -1)]
    first = frame[PLAIN["first_treated"]]
    pooled = frame[first.isin(data.layout.cohorts[:2])].groupby(PLAIN["time"])["y"].mean()
    lines = outcomes_plot(data).axes[0].lines
    assert len(lines) == 6
    np.testing.assert_allclose(lines[1].get_ydata(), pooled)


def test_the_weights_and_the_counterfactual_paths_give_the_effects():
    frame = long_frame([[40], [9], [12]], [4, 6], 8)
    fit = sd.fit(frame, **PLAIN, model="sandwich", pre_pt=True)
    paths, weights = (history_plot(fit.estimation, x) for x in ("counterfactual", "weights"))
    means = frame.pivot_table("y", "t", "first")
    for k, (cohort, atts) in enumerate(fit.att().groupby("cohort")["mean"]):
        observed, predicted = (line.get_ydata() for line in paths.axes[k].lines[:2])
        np.testing.assert_allclose(observed, means[cohort])
        np.testing.assert_allclose((observed - predicted)[-len(atts) :], atts)
        heights = np.nan_to_num([bar.get_height() for bar in weights.axes[k].patches])
        gaps = means[cohort] - means[0]
        assert gaps.loc[cohort:].mean() - heights @ gaps == pytest.approx(atts.mean())
    with pytest.raises(sd.PanelError, match="pre_pt=True"):
        history_plot(sd.fit(frame, **PLAIN, model="sandwich").estimation, "weights")
