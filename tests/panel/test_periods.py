import datetime

import pandas as pd
import pytest

from panel_samples import (
    YEARS,
    assert_same,
    counties,
    note,
    prepared,
    refusal,
    with_cell,
    with_periods,
)

MONTH_ENDS = pd.date_range("2003-10-31", periods=5, freq="ME")
MONTH_STARTS = pd.date_range("2003-10-01", periods=5, freq="MS")
QUARTERS = pd.period_range("2003Q3", periods=5, freq="Q")
DATE_FORMS = ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y %H:%M", "%d%b%Y", "%B %d, %Y", "%Y%m%d")
MONTH_FORMS = ("%Y-%m", "%m/%Y", "%b %Y", "%Y %B", "%b-%y", "%YM%m")


@pytest.mark.parametrize(
    "labels",
    [
        [1990, 1991, 2000, 2010, 2011],
        [2003.5, 2003.75, 2004.25, 2004.5, 2004.75],
        [20033, 20034, 20041, 20042, 20043],
        [20039, 200310, 200312, 20041, 20042],
        ["8", "9", "10", "11", "12"],
        ["wave 8", "wave 9", "wave 10", "wave 11", "wave 12"],
        ["2003m9", "2003m10", "2003m11", "2003m12", "2004m1"],
        ["H2 2003", "H1 2004", "H2 2004", "H1 2005", "H2 2005"],
        ["2003w9", "2003w10", "2003w52", "2004w1", "2004w2"],
        ["1998-99", "1999-00", "2000-01", "2001-02", "2002-03"],
        list(MONTH_ENDS),
        list(MONTH_ENDS.tz_localize("Asia/Tokyo")),
        list(QUARTERS),
        list(QUARTERS.strftime("%YQ%q")),
        list(QUARTERS.strftime("Q%q %Y")),
        *(list(MONTH_ENDS.strftime(form)) for form in DATE_FORMS + MONTH_FORMS),
    ],
    ids=lambda labels: str(labels[0]),
)
def test_periods_are_ordered_by_meaning_and_keep_their_labels(labels):
    panel = prepared(with_periods(labels)[::-1])
    assert_same(panel)
    assert panel.layout.periods == tuple(labels)
    assert {item.kind for item in panel.notes} <= {"two_digit_years"}


def test_dates_come_back_as_timestamps():
    panel = prepared(with_periods([datetime.date(year, 1, 1) for year in YEARS], never=0))
    assert_same(panel)
    assert [type(period) for period in panel.layout.periods] == [pd.Timestamp] * 5


def test_words_need_an_ordered_categorical():
    words = ["pilot", "early", "middle", "late", "final"]
    data = with_periods(words)
    assert "ordered Categorical" in refusal(prepared, data)
    assert_same(prepared(data.assign(year=pd.Categorical(data["year"], words, ordered=True))))


def test_the_period_that_does_not_fit_is_named():
    assert "'year' has '2oo3'" in refusal(prepared, with_cell("year", "2oo3", year=2003))


@pytest.mark.parametrize(("form", "day_first"), [("%d/%m/%Y", True), ("%m/%d/%Y", False)])
def test_ambiguous_day_and_month_are_asked_about(form, day_first):
    data = with_periods(MONTH_STARTS.strftime(form))
    assert "'year' are ambiguous" in refusal(prepared, data)
    assert_same(prepared(data, day_first=day_first))


def test_day_first_decides_the_order():
    data = with_periods(["01/05/2004", "02/04/2004", "03/03/2004", "04/02/2004", "05/01/2004"])
    assert_same(prepared(data, day_first=False))
    assert prepared(data, day_first=True).layout.periods[0] == "05/01/2004"


def test_two_digit_years_are_reported_and_refused_across_the_pivot():
    panel = prepared(with_periods([f"Jan-{year}" for year in ("98", "99", "00", "01", "02")]))
    assert_same(panel)
    assert "1969 to 2068" in note(panel, "two_digit_years").text
    straddling = with_periods([f"Jan-{year}" for year in range(67, 72)])
    assert "four digits" in refusal(prepared, straddling)


def test_years_and_dates_can_be_mixed():
    dated = with_periods(pd.to_datetime([f"{year}-01-01" for year in YEARS]))
    assert_same(prepared(counties().assign(year=dated["year"])))
    assert_same(prepared(counties().assign(first=dated["first"])))
