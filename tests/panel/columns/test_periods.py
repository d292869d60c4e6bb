import datetime

import pandas as pd
import pytest

from panel_samples import (
    YEARS,
    assert_same,
    counties,
    encoded,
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
        [41_950, 41_980, 42_005, 42_030, 42_060],
        [1, 2, 5, 99, 990],
        [0.2, 1.195, 2.2, 3.19, 4.2],
        [2004.1, 2004.3, 2004.5, 2004.7, 2004.9],
        [2004.17, 2004.19, 2004.2, 2004.21, 2004.23],
        [2010.1, 2010.11, 2010.12, 2011.1, 2011.2],
        [2_451_545.5, 2_451_545.54, 2_451_545.58, 2_451_545.62, 2_451_600.5],
        [f"wave-{wave}" for wave in range(1, 6)],
        ["t-2", "t-1", "t0", "t+1", "t+2"],
        ["T - 3", "T - 2", "T - 1", "T", "T + 1"],
        ["event -2", "event -1", "event 0", "event 1", "event 2"],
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
    assert {item.kind for item in panel.notes} <= {"two_digit_years", "period_spacing"}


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


@pytest.mark.parametrize(
    "labels",
    [
        [98, 99, 0, 1, 2],
        [80, 85, 90, 95, 0],
        [96, 98, 0, 2, 4],
        [97, 98, 99, 1, 2],
        ["wave 98", "wave 99", "wave 00", "wave 01", "wave 02"],
        ["98", "99", "00", "01", "02"],
        ["FY90", "FY98", "FY03", "FY04", "FY05"],
        ["y99", "y00", "y01", "y02", "y03"],
    ],
)
def test_two_digit_years_run_across_the_century(labels):
    panel = prepared(with_periods(labels), never_treated="none")
    assert_same(panel)
    assert panel.layout.periods == tuple(labels)
    assert " to 200" in note(panel, "two_digit_years").text


def test_the_year_00_can_be_taken_for_never_even_as_a_value_label():
    data = with_periods(["99", "00", "01", "02", "03"])
    for frame in (data, encoded(data, "year", "first")):
        assert "can mean never treated" in refusal(prepared, frame)


def test_a_fiscal_year_of_adoption_may_lie_in_the_next_century():
    panel = prepared(with_periods([f"FY{year}" for year in range(95, 100)], never="FY02"))
    assert_same(panel)
    assert "309 units" in note(panel, "adopted_after_end").text


@pytest.mark.parametrize(
    "labels",
    [
        [9811, 9812, 9901, 9912, 1],
        ["9911", "9912", "0001", "0002", "0003"],
        [993, 994, 1, 2, 3],
        [112010, 122010, 12011, 22011, 32011],
        [11.201, 12.201, 1.2011, 2.2011, 3.2011],
        ["01112010", "01122010", "01012011", "01022011", "01032011"],
    ],
)
def test_numbers_that_may_hide_their_years_are_refused(labels):
    assert "ambiguous" in refusal(prepared, with_periods(labels))


@pytest.mark.parametrize("form", [int, "{:02d}".format, "D{}".format])
@pytest.mark.parametrize(("days", "doubts"), [((1, 7, 14, 30, 90), 0), ((1, 3, 6, 12, 96), 1)])
def test_irregular_numbers_stay_numbers(form, days, doubts):
    panel = prepared(with_periods([*map(form, days)]))
    assert_same(panel)
    assert [item.kind for item in panel.notes if item.warn] == ["two_digit_years"] * doubts


@pytest.mark.parametrize("form", ["t{}", "T{}", "event {}", "{}y"])
def test_periods_that_are_all_negative_are_shown_in_their_order(form):
    labels = [form.format(period) for period in range(-5, 0)]
    for data in (with_periods(labels), encoded(with_periods(labels), "year", "first")):
        assert_same(panel := prepared(data))
        assert ", ".join(labels) in note(panel, "period_order").text


def test_an_order_that_may_run_the_other_way_is_shown():
    lags = with_periods([f"lag {lag}" for lag in range(1, 6)])
    assert "lag 1, lag 2" in note(prepared(lags), "period_order").text
    data = with_periods(months := [11, 12, 1, 2, 3])
    declared = data.assign(year=pd.Categorical(data["year"], months, ordered=True))
    assert "declares: 11, 12, 1" in note(prepared(declared), "period_order").text


def test_numbers_that_are_named_are_not_years():
    assert prepared(with_periods([f"day {day}" for day in (1, 2, 97, 98, 99)])).notes == ()


def test_a_year_dot_its_month_is_read_as_text_and_refused_as_a_number():
    months = ["2010.9", "2010.10", "2010.11", "2010.12", "2011.1"]
    assert_same(prepared(with_periods(months)))
    assert "ambiguous" in refusal(prepared, with_periods([*map(float, months)]))
    assert_same(prepared(with_periods([2010.09, 2010.1, 2010.11, 2010.12, 2011.01])))


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize(
    "months", [[2010.9, 2010.1, 2010.11, 2010.12, 2011.1], [2010.4, 2010.7, 2010.1, 2011.1, 2011.4]]
)
def test_a_lost_october_is_refused_in_either_precision(months, precision):
    assert "October" in refusal(prepared, with_periods(months).astype({"year": precision}))


@pytest.mark.parametrize("typed", [pd.Timestamp, str])
def test_dates_half_converted_by_a_spreadsheet_are_refused(typed):
    labels = [typed("2021-04-01"), typed("2021-11-01"), "1/18/2021", "1/25/2021", "2/15/2021"]
    assert "swapped day and month" in refusal(prepared, with_periods(labels))
    assert_same(prepared(with_periods([typed("2021-01-04"), typed("2021-01-14"), *labels[2:]])))


@pytest.mark.parametrize("column", ["year", "first"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Chicago", "Asia/Tokyo"])
@pytest.mark.parametrize("step", ["MS", "D"])
def test_a_local_midnight_is_the_same_day(column, zone, step):
    days = pd.date_range("2020-03-01", periods=5, freq=step)
    instants = with_periods(days.tz_localize(zone).tz_convert("UTC"))[column]
    panel = prepared(with_periods(days).assign(**{column: instants}))
    assert_same(panel)
    assert {item.kind for item in panel.notes} <= {"clock"}


@pytest.mark.parametrize("column", ["year", "first"])
@pytest.mark.parametrize("coarsen", [lambda x: x.astype("float32"), lambda x: x.round(3)])
def test_a_rounded_fraction_is_the_same_period(column, coarsen):
    data = with_periods([2010 + month / 12 for month in range(1, 6)], never=0)
    panel = prepared(data.assign(**{column: coarsen(data[column])}))
    assert_same(panel)
    assert panel.notes == ()


def test_long_whole_numbers_are_rounded_only_in_single_precision():
    data = with_periods([20_100_115 + 100 * month for month in range(5)], never=0)
    for column in ("year", "first"):
        assert_same(prepared(data.astype({column: "float32"})))
    day_after = data["first"].replace(20_100_215, 20_100_216)
    assert prepared(data.assign(first=day_after)).layout.starts == (2, 3, 4)


def test_an_evening_on_its_own_clock_is_that_day():
    days = pd.date_range("2020-02-01", periods=5)
    evenings = (days + pd.Timedelta(hours=23)).tz_localize("America/New_York")
    assert_same(prepared(with_periods(days).assign(year=with_periods(evenings)["year"])))


def test_adoption_that_is_moved_back_to_midnight_is_reported():
    days = pd.date_range("2020-02-01", periods=5)
    data = with_periods(days).assign(first=with_periods(days + pd.Timedelta(hours=9))["first"])
    assert "09:00:00 is read as 2020-02-0" in note(prepared(data), "clock").text


def test_rows_may_hold_a_period_in_either_precision():
    data = with_periods([2010 + month / 12 for month in range(1, 6)], never=0)
    single = data["year"].astype("float32").astype(float)
    assert_same(prepared(data.assign(year=single.where(data["county"] > 20_000, data["year"]))))


def test_the_alphabetical_order_of_a_factor_is_not_an_order_in_time():
    for labels in (["w8", "w9", "w10", "w11", "w12"], ["w51", "w52", "w1", "w2", "w3"]):
        data = with_periods(labels)
        levels = sorted(labels) if "w10" in labels else labels
        assert_same(prepared(data.assign(year=pd.Categorical(data["year"], levels, ordered=True))))
