import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gaps import normal_posterior
from stratadid.effects.trends.sensitivity import sensitivity
from stratadid.report.sensitivity import sensitivity_plot
from stratadid.report.trends import sensitivity_table


@pytest.fixture(scope="module")
def effects():
    paths = [[[0, 0.5, 0.5, 3.5, 4.5], [0, 1, 1, -1, -1]]]
    return normal_posterior(paths, (3,), sd=1e-9, draws=100)


def test_the_table_has_a_row_for_each_effect_and_a_column_for_each_bound(effects):
    (block,) = sensitivity_table(sensitivity(effects, "event", [1, 2, 1])).blocks
    assert block.headings == ("Event time", "Stratum", "Breakdown", "Bound 1", "Bound 2")
    assert block.rows[1] == ("1", "1", "4.00", "[3.00, 5.00]", "[2.00, 6.00]")
    assert len(block.rows) == 6


def test_a_table_without_strata_has_no_column_for_them():
    effects = normal_posterior([[[0, 1, 1, 3]]], (3,), sd=1e-9, draws=100)
    (block,) = sensitivity_table(sensitivity(effects, bounds=1)).blocks
    assert block.rows == (("2.00", "[1.00, 3.00]"),)


def test_the_overall_plot_marks_a_breakdown_value_within_its_bounds(effects):
    figure = sensitivity_plot(effects, sensitivity(effects, bounds=[2, 1]))
    first, second, _ = figure.axes
    assert first.get_title().splitlines()[1:] == ["Breakdown: 4.67"]
    marks = [
        [x.get_xdata()[0] for x in a.lines if x.get_linestyle() == "--"] for a in (first, second)
    ]
    assert marks == [[], [pytest.approx(4 / 3)]]
    plt.close(figure)


@pytest.mark.parametrize("kind", ["event", "cohort", "calendar"])
def test_other_plots_draw_the_tables_intervals(effects, kind):
    table = sensitivity(effects, kind, 1)
    figure = sensitivity_plot(effects, table, kind)
    bars = [bar for axes in figure.axes for bar in axes.containers[0]]
    drawn = np.array([(bar.get_y(), bar.get_y() + bar.get_height()) for bar in bars])
    assert_allclose(drawn, table[["lower", "upper"]], atol=1e-8)
    plt.close(figure)
