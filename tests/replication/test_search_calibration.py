"""The search for who responds holds its size and its coverage; and the exhibit that uses it."""

import numpy as np
import pytest
from scipy import stats

import stratadid as sd
from replication.calibration.modifiers.bonferroni import bonferroni
from replication.calibration.modifiers.scenarios import SCENARIOS, county_pool
from replication.calibration.modifiers.study import search_batch, search_summary
from replication.exhibits.size_search import search_finding, search_frame, search_table
from stratadid.analysis.heterogeneity.largest import Largest
from stratadid.data import with_states
from stratadid.seeds import Seed
from synthetic import BY_SIZE, COUNTY


def summary(name, replications):
    pool = county_pool(sd.load_mpdta())
    batch = search_batch(name, SCENARIOS[name], pool, range(replications), Seed(2))
    return search_summary(batch).iloc[0]


def most_errors(replications):
    """The share of errors that a method with 5% of them passes once in a hundred studies."""
    return stats.binom.ppf(0.99, replications, 0.05) / replications


@pytest.mark.slow
@pytest.mark.parametrize(("name", "replications"), [("five_a_side", 80), ("four_states", 40)])
def test_on_the_counties_noise_it_holds_its_size_covers_and_finds(name, replications):
    found = summary(name, replications)
    assert max(found["size"], 1 - found["coverage"]) <= most_errors(replications)
    assert found["power"] > 0.4 and found["right_variable"] > 0.8 and found["cut_distance"] < 0.1


def test_ignoring_the_search_is_caught(monkeypatch):
    monkeypatch.setattr(Largest, "tail_probability", lambda _, single: single)
    found = summary("five_a_side", 16)
    assert found["size"] > most_errors(16) and not found["size_met"]


def test_with_still_controls_the_yardstick_is_welchs_test():
    rng = np.random.default_rng(0)
    start = np.repeat([1, 2], 12)
    above = np.arange(24) % 3 == 0
    changes = np.where(start == 1, rng.normal(2 * above, 1 + above), 0)
    outcomes = np.column_stack([0 * changes, changes])
    welch = stats.ttest_ind(*(changes[(start == 1) & x] for x in (above, ~above)), equal_var=False)
    found = bonferroni(outcomes, start, np.ones(24), [above, above])
    assert found == pytest.approx(2 * welch.pvalue)


def test_the_exhibit_has_the_papers_strata_and_its_words_follow_its_numbers(mpdta):
    twin = search_frame(with_states(mpdta), BY_SIZE, seed=1)
    fit = sd.fit(mpdta, **COUNTY, strata="lpop", n_strata=2, model="sandwich", draws=100)
    at_median = twin.query("percentile == 50")["mean"]
    assert np.allclose(at_median, fit.contrast(2, 1, "overall")["mean"].item())
    assert len(at_median) == 2 and len(search_table(twin).blocks[0].rows) == 9
    assert "Under neither" in search_finding(twin)
    clear = twin.assign(tail_probability=np.where(twin["errors"] == "county", 0.01, 0.5))
    assert "survives the search, with errors by county." in search_finding(clear)
