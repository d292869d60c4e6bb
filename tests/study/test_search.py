"""A study's `heterogeneity` key: its files, its page, its macros and its audit."""

import pandas as pd
import pytest

import stratadid as sd
from stratadid.report.figures import blank_figures
from stratadid.reproduction import audit
from stratadid.study.columns import check_columns
from stratadid.study.finding import Finding
from stratadid.study.plan import Plan
from studies import build, config_of, finding, findings
from synthetic import COUNTY

BY = ["lpop", "third"]
OPTIONS = COUNTY | {"columns": {"third": "when(countyreal % 3 == 0, 'a', 'b')"}, "weights": "lpop"}
STUDY = OPTIONS | {"model": "sandwich", "heterogeneity": BY, "labels": {"lpop": "Log size"}}


@blank_figures()
def test_a_study_publishes_what_python_finds_and_its_audit_sees_an_edit(tmp_path, mpdta):
    study = STUDY | {"strata": "third", "sampler": {"draws": 200}}
    results = build(tmp_path / "results", mpdta, study)
    folder = results / "outcomes/lemp/main"
    table = pd.read_csv(folder / "heterogeneity.csv")
    wanted = sd.heterogeneity(mpdta, **OPTIONS, by=BY).table()
    pd.testing.assert_frame_equal(table.drop(columns="cut"), wanted.drop(columns="cut"))
    plan = Plan.of(config_of(study))
    written = {path.relative_to(results).as_posix() for path in folder.glob("heterogeneity*")}
    assert len(written) == 7 and written <= set(plan.published_names)
    assert "Log size ≥ " in (results / "report.html").read_text(encoding="utf-8")
    macros = (results / "macros.tex").read_text()
    tail = wanted.set_index("variable")["tail_probability"]["lpop"]
    assert f"{{lemp/main/variable lpop}}{{tail_probability}}{{{tail:.3f}}}" in macros

    mpdta.to_parquet(data := tmp_path / "data.parquet")
    path = folder / "heterogeneity.csv"
    path.write_text(path.read_text().replace(repr(float(wanted["upper"][0])), "0.5"))
    differences = audit.reproduce(plan, data, results, tmp_path / "report").differences
    assert [each.file for each in differences] == ["outcomes/lemp/main/heterogeneity.csv"]


def test_only_the_main_variant_and_those_that_ask_are_searched(mpdta, tmp_path):
    variants = {
        "main": {"pre_pt": True},
        "other": {},
        "coarse": {"heterogeneity": "lpop", "n_cuts": 1},
    }
    main, other, coarse = (x for _, x in findings(mpdta, STUDY | {"variants": variants}))
    assert len(main.search.rows) == 2 and other.search is None and len(coarse.search.cuts) == 1
    assert "plain estimates" in main.remarks[0] and not coarse.remarks
    main.save(tmp_path / "finding.json")
    assert Finding.load(tmp_path / "finding.json").search == main.search


def test_a_refused_search_leaves_the_fit_and_says_why_in_the_configs_words(mpdta):
    found = finding(mpdta, STUDY, heterogeneity="at(lemp, 2007)")
    assert found.overall and found.search is None
    assert "could have moved" in found.warnings[-1] and "`heterogeneity`" in found.warnings[-1]
    found = finding(mpdta, STUDY, strata="third", difference=["a", "b"])
    assert found.search is None and "`difference`" in found.warnings[-1]


def test_a_slip_is_refused_before_any_work(mpdta):
    variants = Plan.of(config_of(STUDY | {"heterogeneity": ["lpop", "lpopp"]})).variants.values()
    with pytest.raises(sd.PanelError, match="Did you mean 'lpop'"):
        check_columns(list(mpdta), variants)
    with pytest.raises(sd.PanelError, match="`n_cuts` needs `heterogeneity`"):
        config_of(COUNTY | {"n_cuts": 3})
