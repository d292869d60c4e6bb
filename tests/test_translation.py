"""Our side of docs/translating.md runs, and agrees with the other where the page says so."""

import re

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
import yaml

import stratadid as sd
from checkout import ROOT
from studies import finding

PAGE = (ROOT / "docs/translating.md").read_text()
ROLES = {"outcome": "y", "unit": "id", "time": "year", "first_treated": "first"}


def table(header):
    """Return the code in each cell of the table with this header, row by row."""
    lines = PAGE.partition(f"\n{header}\n")[2].partition("\n\n")[0].splitlines()[1:]
    assert lines, header
    rows = [line.strip("| ").split(" | ") for line in lines]
    return [[re.findall(r"`(.*?)`", cell.replace(r"\|", "|")) for cell in row] for row in rows]


@pytest.fixture(scope="module")
def panel():
    """Every state has units of each cohort, and effects grow with event time."""
    rng = np.random.default_rng(0)
    units = 180
    unit, period = np.divmod(np.arange(units * 8), 8)
    frame = pd.DataFrame({"id": unit, "year": 2001 + period, "state": unit // 30})
    frame["first"] = np.array([0, 2004, 2006])[unit % 3]
    frame["d"] = ((frame["first"] > 0) & (frame["year"] >= frame["first"])).astype(int)
    frame["rural"] = unit % 2
    frame["x"] = rng.normal(size=len(frame))
    frame["z"] = rng.normal(size=units)[unit]
    frame["w"] = rng.uniform(1, 3, units)[unit]
    effect = frame["d"] * (1 + frame["year"] - frame["first"])
    frame["y"] = 30 + period + frame["x"] + effect + rng.normal(size=len(frame))
    return frame


ROWS = [
    *table("| You want | `reghdfe` | `fixest` | Here |"),
    *table("| `csdid` | Here |"),
]


@pytest.mark.parametrize("snippets", [row[-1] for row in ROWS], ids=" ".join)
def test_each_translation_runs(panel, snippets):
    def estimate(**options):
        roles = ROLES | ({"first_treated": None} if "treated" in options else {})
        if "bootstrap" in options:
            return sd.callaway_santanna(panel, **roles | options)
        return sd.fit(panel, **roles | options, model="sandwich", draws=400)

    result = estimate()
    assert snippets
    for snippet in snippets:
        if re.match(r"\w+=", snippet):
            result = eval(f"estimate({snippet})")
            assert result.aggregate()["mean"].iloc[-1] > 0
        else:
            assert eval(f"result.{snippet}") is not None


@pytest.mark.parametrize("row", table("| In `fixest` | The variant |"), ids=lambda row: row[0][0])
def test_each_variant_is_the_regression_beside_it(panel, row):
    (call,), (variant,) = row
    function, formula, option = re.fullmatch(r"(\w+)\((.*?year)(?:, (.*))?\)", call).groups()
    found = finding(panel, ROLES | {"model": "sandwich"}, **yaml.safe_load(variant))
    if "sunab" in formula:  # which the page says is our own estimate
        expected = sd.callaway_santanna(panel, **ROLES).aggregate()["mean"].item()
    else:
        options = {None: {}, "weights = ~w": {"weights": "w"}, "offset = ~log(w)": {"offset": "o"}}
        rows = panel.assign(o=np.log(panel["w"]))
        expected = getattr(pf, function)(formula, rows, **options[option]).coef()["d"]
    assert found.pooled["mean"] == pytest.approx(expected, rel=1e-5)


def test_the_opening_example_shows_both_numbers():
    counties = sd.load_mpdta().rename(columns={"first.treat": "first"})
    counties["d"] = ((counties["first"] > 0) & (counties["year"] >= counties["first"])).astype(int)
    coefficient = pf.feols("lemp ~ d | countyreal + year", counties).coef()["d"]
    roles = ROLES | {"outcome": "lemp", "unit": "countyreal"}
    ours = sd.callaway_santanna(counties, **roles).aggregate()["mean"].item()
    assert f"# {ours:.3f}, where the coefficient on d is {coefficient:.3f}" in PAGE


def test_a_state_with_no_controls_is_refused(panel):
    rows = panel.query("state > 0 or first > 0")
    with pytest.raises(sd.PanelError, match="never-treated"):
        sd.fit(rows, **ROLES, strata="state", model="sandwich")
