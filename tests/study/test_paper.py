"""What a study writes for a paper: labels, tables, bands, macros and the PDF."""

import math
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stratadid as sd
from stratadid.errors import PanelError
from stratadid.report.figures import blank_figures
from stratadid.report.naming import Labels
from stratadid.study import exhibits
from stratadid.study.descriptions import phrases
from stratadid.study.outcome import Fit, Outcome
from stratadid.study.plan import Plan
from stratadid.study.report import write_report
from stratadid.study.tables import specifications_table
from stratadid.study.typesetting import typeset
from stratadid.study.variants import slug
from studies import build, config_of, findings
from synthetic import COUNTY, PLAIN, long_frame

ODD = r"50% of_$x & #1 {a \ é"
LABELS = {"jobs": "Teen jobs & 100%", "lpop": "Log size", "big": "County_class"}
BINS = [[-4, -2], [0, 1], [2, 3]]
STUDY = COUNTY | {
    "model": "sandwich",
    "outcome": "jobs",
    "columns": {"jobs": "exp(lemp)", "big": "when(lpop > 3, 'big', 'small')"},
    "labels": LABELS,
    "covariates": ["lpop"],
    "variants": {
        "main": {"strata": "big", "weights": "lpop"},
        ODD: {"cluster": "countyreal // 1000", "window": [-2, 1]},
        "share": {"percent": True, "bins": BINS},
        "twfe": {"regression": {"kind": "twfe"}},
        "poisson": {"regression": {"family": "poisson"}},
        "nobody": {"where": "lpop > 99"},
    },
}
needs_tex = pytest.mark.skipif(not shutil.which("latexmk"), reason="TeX is optional")


@pytest.fixture(scope="module")
def counties():
    frame = sd.load_mpdta()
    return frame.assign(jobs=np.exp(frame["lemp"]))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return build(tmp_path_factory.mktemp("study") / "results", sd.load_mpdta(), STUDY)


@pytest.fixture(scope="module")
def fits():
    return [Fit(*pair) for pair in findings(sd.load_mpdta(), STUDY)]


def text(folder, name):
    return (folder / name).read_text(encoding="utf-8")


def pooled(results):
    return pd.read_csv(results / "specifications.csv").groupby("variant").last()


def test_the_foot_of_the_table_is_counted_from_the_data(results, counties):
    table = pd.read_csv(results / "specifications.csv")
    assert list(table)[12:16] == ["lost_share", "observations", "clusters", "outcome_mean"]
    before = counties[counties["year"] < counties["first.treat"]]
    big, _, both = table[table["variant"] == "main"].itertuples()
    rows = before.query("lpop > 3")
    assert big.outcome_mean == pytest.approx(np.average(rows["jobs"], weights=rows["lpop"]))
    assert big.observations == (counties["lpop"] > 3).sum() == 5 * big.clusters
    assert (both.observations, both.clusters, both.all_units) == (2500, 500, 500)
    rest = pooled(results)
    assert rest.loc[ODD, "clusters"] == (counties["countyreal"] // 1000).nunique()
    np.testing.assert_allclose(rest.loc[[ODD, "twfe"], "outcome_mean"], before["jobs"].mean())


def test_callaway_and_santannas_error_stands_only_beside_their_estimate(results, counties):
    options = COUNTY | {"outcome": "jobs", "covariates": ["lpop"]}
    theirs = sd.callaway_santanna(counties, **options).aggregate(percent=True)["sd"].item()
    errors = pooled(results)["callaway_santanna_se"]
    assert errors["share"] == pytest.approx(theirs) and math.isnan(errors["twfe"])
    others = {"history": {"pre_pt": True}, "gap": {"strata": "lpop > 3", "difference": [1, 0]}}
    study = COUNTY | {"model": "sandwich", "variants": others}
    for _, found in findings(counties, study):
        assert math.isnan(found.pooled["callaway_santanna_se"])


def test_labels_are_in_all_that_is_read_and_names_stay_in_paths_and_keys(results):
    main = results / "outcomes/jobs/main"
    for name in ("summary.txt", "outcomes/jobs/main/summary.txt"):
        assert "Teen jobs & 100%" in " ".join(text(results, name).split())
    for path in (results / "outcomes/jobs/main_table.tex", main / "overall.tex"):
        latex = path.read_text()
        assert r"Teen jobs \& 100\%" in latex and r"County\_class = small" in latex
        assert "adjusted for Log size" in latex
    assert "Log size &" in text(main, "balance.tex")
    assert list(pd.read_csv(main / "balance.csv")["variable"]) == ["jobs", "lpop"]
    assert set(pd.read_csv(results / "specifications.csv")["outcome"]) == {"jobs"}
    assert sd.load_fit(main / "fit.parquet").aggregate()["stratum"][0] == "big"


@pytest.mark.parametrize(
    ("name", "labelled"),
    [
        ("1.5 <= x < 3", "1.5 <= Size < 3"),
        ("area = x, x = area", "Place = x, Size = area"),
        ("change(x)", "change(Size)"),
        ("y (area = a less area = b)", "y (Place = a less Place = b)"),
        ("log(X)", "log(Size)"),
        ("max < 2", "max < 2"),
        ("x / area", "x / area"),
    ],
)
def test_a_label_takes_the_place_of_a_column_and_of_nothing_else(name, labelled):
    assert Labels({"x": "Size", "C(area)": "Place"}).of(name) == labelled


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"labels": {"jbos": "Jobs"}}, "`labels` has 'jbos'.*Did you mean 'jobs'"),
        ({"variants": {"a": {"labels": {"jobs": "Jobs"}}}}, "set once"),
        ({"variants": {"a": {"regression": {"kind": "twef"}}}}, "Did you mean 'twfe'"),
        ({"variants": {"a": {"regression": {"control": ["x"]}}}}, "Did you mean 'controls'"),
        ({"regression": {"kind": "imputation", "family": "poisson"}}, "only for least squares"),
    ],
)
def test_a_label_for_nothing_or_a_bad_regression_is_refused(keys, message):
    with pytest.raises(PanelError, match=message):
        config_of(STUDY | keys)


def test_scales_share_no_range_and_no_axis_and_are_marked(results, fits):
    finding = text(results, "summary.txt").splitlines()[0]
    assert "the 3 variants in levels it runs" in finding
    assert re.search(r"Under share, it is -?[\d.]+% \(", finding)
    assert re.search(r"Under poisson, by pyfixest, it is -?[\d.]+ log points", finding)
    assert list(pooled(results).loc[["share", "poisson"], "scale"]) == ["percent", "log points"]
    table = text(results, "specifications.tex")
    assert re.search(r"poisson \(pyfixest\) &.*log points", table)
    assert re.search(r"share &.*\d\\% \(", table)
    drawn = {x.name: x for x in exhibits.exhibits_of(Outcome("jobs", fits, Labels(LABELS)))}
    curve = drawn["specification_curve"].draw()
    assert [(x.get_xlabel(), len(x.get_yticks())) for x in curve.axes] == [
        ("Overall effect on Teen jobs & 100%", 3),
        ("Overall effect on Teen jobs & 100%, in percent", 1),
        ("Overall effect on Teen jobs & 100%, in log points", 1),
    ]
    overlay = drawn["event_studies"].draw()
    assert list(overlay.axes[1].lines[0].get_xdata()) == [-3, 0.5, 2.5]


def test_every_fitted_variant_has_an_event_study_with_a_band_over_the_times_shown(results):
    table = pd.read_csv(results / "outcomes/jobs/event_studies.csv")
    assert list(table["variant"].unique()) == [x for x in STUDY["variants"] if x != "nobody"]
    for name, rows in table[table["sd"] > 0].groupby("variant"):
        assert (results / f"outcomes/jobs/{slug(name)}/event_study.pdf").stat().st_size
        assert (rows["band_upper"] - rows["band_lower"] > rows["upper"] - rows["lower"]).all()
    assert list(table.loc[table["variant"] == ODD, "event_time"]) == [-2, -1, 0, 1]
    binned = table.loc[table["variant"] == "share", ["event_time", "last_event_time"]]
    assert binned.to_numpy().tolist() == BINS


def test_a_posteriors_band_holds_all_event_times_in_95_percent_of_draws(counties):
    ((_, found),) = findings(counties, COUNTY | {"model": "sandwich", "variants": {"a": {}}})
    fit = sd.fit(counties, **COUNTY, model="sandwich", seed=2)
    atts = fit.att(pre_periods=True)
    sizes = atts["cohort"].map(counties.groupby("first.treat").size())
    weights = pd.get_dummies(atts["period"] - atts["cohort"]).mul(sizes, axis=0)
    draws = fit.att_draws(pre_periods=True) @ (weights / weights.sum()).to_numpy()
    band = pd.DataFrame(found.event)
    inside = (band["band_lower"].to_numpy() <= draws) & (draws <= band["band_upper"].to_numpy())
    assert inside.all(axis=1).mean() == pytest.approx(0.95, abs=4 * math.sqrt(0.0475 * 2 / 4000))


def test_the_report_says_what_does_not_apply_and_what_the_weights_leave_over(results):
    summary = text(results, "summary.txt")
    assert "`covariates` (give `controls`) does not apply" in summary
    assert "\ntwfe: By pyfixest" in summary and "Read the warnings in report.html" in summary
    assert "over, as our effects are adjusted for covariates." in summary
    values = dict(re.findall(r"sd@set\{jobs/twfe\}\{(\w+)\}\{(.*)\}", text(results, "macros.tex")))
    names = ("coefficient", "ours", "reweighting", "before", "left_over")
    total, *parts = (float(values[name].replace(r"\ensuremath{-}", "-")) for name in names)
    step = 10.0 ** -len(values["mean"].partition(".")[2])
    assert total == pytest.approx(sum(parts), abs=2 * step) and parts[-1]
    assert total == pytest.approx(pooled(results).loc["twfe", "mean"], abs=step / 2)
    assert parts[0] == pytest.approx(pooled(results).loc[ODD, "mean"], abs=step / 2)


def test_the_main_table_is_parted_for_a_dozen_variants_and_survives_a_lacking_sd(fits, tmp_path):
    lacking = [row | {"sd": math.nan, "lost_share": 0.2} for row in fits[0].finding.overall]
    many = [Fit(fits[0].variant, replace(fits[0].finding, overall=lacking)), *fits[1:]]
    for variant, found in fits:
        many.append(Fit(replace(variant, name=f"{variant.name} again " * 3, main=False), found))
    with blank_figures():
        write_report(tmp_path, many, {}, None)
    latex = text(tmp_path, "outcomes/jobs/main_table.tex")
    assert [len(x) for x in re.findall(r"tabular\}\{l(c+)\}", latex)] == [4, 4, 4]
    assert re.findall(r"\{c\}\{\((\d+)\)\}", latex) == [str(k) for k in range(1, 13)]
    assert "nan" not in latex and "(\N{EN DASH})" in latex and r"Treated left out & 20\%" in latex
    assert "(6) was not fitted" in latex and latex.count("big = small") == 2
    macros = text(tmp_path, "macros.tex")
    assert "{jobs/main}{sd}" not in macros and r"without 20\% of the treated" in macros


def test_a_regression_can_be_the_main_variant_and_leave_groups_out(tmp_path, counties):
    study = COUNTY | {"regression": {"kind": "sun_abraham"}, "leave_out": "cohort", "backdate": 1}
    with blank_figures():
        build(tmp_path, counties, study)
    table = pd.read_csv(tmp_path / "leave_out.csv").set_index("left_out")
    rest = sd.callaway_santanna(counties[counties["first.treat"] != 2006], **COUNTY).aggregate()
    assert len(table) == 3 and table.loc[2006, "mean"] == pytest.approx(rest["mean"].item())
    summary = text(tmp_path, "summary.txt")
    assert "By pyfixest's Sun-Abraham" in summary and "`backdate` does not apply" in summary
    links = re.findall(r'<a href="([^#"]+)"', text(tmp_path, "report.html"))
    assert links and all((tmp_path / link).is_file() for link in links)


def test_every_file_is_under_a_name_that_the_plan_foresees(results):

    written = {x.relative_to(results).as_posix() for x in results.rglob("*") if x.is_file()}
    assert written <= set(Plan.of(config_of(STUDY)).published_names)


def test_the_draft_types_no_number(results):
    prose = re.sub(
        r"(?m)%.*$|#\d", "", text(results, "draft.tex").partition(r"\begin{document}")[2]
    )
    assert r"\Result" in prose and not re.search(r"\d", prose)


def paper(folder, body):
    folder.mkdir(exist_ok=True)
    head = r"\documentclass{article}\usepackage[T1]{fontenc}\input{\ResultsFolder/macros.tex}"
    source = folder / "main.tex"
    source.write_text(rf"{head}\begin{{document}}{body}\end{{document}}", encoding="utf-8")
    return source


def words(pdf):
    if not shutil.which("pdftotext"):
        pytest.skip("Poppler is optional")
    printed = subprocess.run(["pdftotext", pdf, "-"], capture_output=True, check=True).stdout
    return " ".join(printed.decode().replace("\N{MINUS SIGN}", "-").split())


@needs_tex
def test_the_draft_builds_alike_every_time_and_replaces_only_its_own_pdf(results, tmp_path):
    pdf = tmp_path / "paper.pdf"
    assert typeset(results / "draft.tex", results, pdf) == []
    first = pdf.read_bytes()
    typeset(results / "draft.tex", results, pdf)
    assert pdf.read_bytes() == first
    pdf.write_bytes(first + b"% a reader's notes")
    with pytest.raises(PanelError, match="would be overwritten"):
        typeset(results / "draft.tex", results, pdf)
    assert "Teen jobs & 100%" in words(pdf) and "50% of_$x & #1 {a \\ é" in words(pdf)


@needs_tex
def test_any_variants_numbers_are_reached_by_name(results, tmp_path):
    body = (
        rf"a \Result{{jobs}}{{poisson}}{{mean}} b \Result{{jobs}}{{{slug(ODD)}}}{{clusters}} "
        r"c \StratumResult{jobs}{main}{big}{units} d \EventResult{jobs}{share}{2}{mean}"
    )
    typeset(paper(tmp_path, body), results, pdf := tmp_path / "paper.pdf")
    poisson = pooled(results).loc["poisson", "mean"]
    units = pd.read_csv(results / "specifications.csv")["units"][0]
    last = pd.read_csv(results / "outcomes/jobs/share/event.csv")["mean"].iloc[-1]
    assert f"a {poisson:.4f} b 29 c {units:.0f} d {last:.2f}%" in words(pdf)


@needs_tex
@pytest.mark.parametrize(
    ("body", "message"),
    [
        (r"\Result{jobs}{tw_fe}{mean}", "no variant `tw_fe'"),
        (r"\Result{job}{main}{mean}", "no outcome `job'"),
        (r"\Result{jobs}{nobody}{mean}", "`nobody' was not fitted"),
        (r"\EventResult{jobs}{main}{9}{mean}", "no result `mean' at event time 9"),
        (r"\ResultTable[poisson]{jobs}{twfe_weights}", "no table `twfe_weights'.*`poisson'"),
        ("\n\n\\nonsense", r"main.tex:3: Undefined control sequence"),
    ],
)
def test_what_does_not_exist_stops_the_build_in_a_few_lines(results, tmp_path, body, message):
    with pytest.raises(PanelError, match=message) as refusal:
        typeset(paper(tmp_path, body), results, tmp_path / "paper.pdf")
    assert len(str(refusal.value).splitlines()) <= 7
    assert [path.name for path in tmp_path.iterdir()] == ["main.tex"]


@needs_tex
def test_other_scripts_are_set_by_lualatex_or_else_warned_of(fits, tmp_path):
    name = "età_1 & 5% Ωμέγα"
    renamed = [(replace(fits[0].variant, name=name), fits[0].finding)]
    with blank_figures():
        write_report(tmp_path, renamed, {}, None, Labels({"jobs": "Занятость"}))
    body = r"\OutcomeResult{jobs}{label}: \Result{jobs}{età_1 & 5\% Ωμέγα}{name}"
    warnings = typeset(paper(tmp_path / "paper", body), tmp_path, pdf := tmp_path / "paper.pdf")
    if warnings:
        assert "Install LuaLaTeX" in warnings[0] and "[?]" in words(pdf)
    else:
        assert f"Занятость: {name}" in words(pdf)


@pytest.mark.parametrize(
    ("variant", "words"),
    [
        ({"strata": "lpop", "cuts": [3], "n_strata": 2}, "`n_strata` for quantiles or `cuts` for"),
        ({"where": "`first.treat` > 0"}, "`control: not_yet_treated` compares"),
        (
            {"where": "`first.treat` > 0", "regression": {"kind": "sun_abraham"}},
            "`control: last_cohort` takes",
        ),
    ],
)
def test_a_reason_spells_options_as_the_config_does(counties, variant, words):
    study = COUNTY | {"model": "sandwich", "variants": {"main": {}, "refused": variant}}
    _, (_, refused) = findings(counties, study)
    assert words in refused.reason and "=" not in refused.reason


def test_an_event_time_with_nothing_to_divide_by_is_blank_and_costs_no_other_number(tmp_path):
    frame = long_frame([[30, 30, 30], [10, 10, 10]], [2], 5)
    frame["y"] = np.random.default_rng(0).poisson(0.3 + 2 * frame["g"], len(frame))
    frame.loc[(frame["first"] == 0) & (frame["t"] == frame["t"].max()), "y"] = 0
    frame.loc[(frame["first"] == 0) & (frame["g"] == 1) & (frame["t"] == 2004), "y"] = 0
    study = PLAIN | {"model": "sandwich", "trends": "ratio", "percent": True}
    study["variants"] = {"main": {"strata": "g"}, "light": {"strata": "g"}}
    build(tmp_path, frame, study)
    assert pd.read_csv(tmp_path / "specifications.csv")["mean"].notna().all()
    for name in study["variants"]:
        events = pd.read_csv(tmp_path / f"outcomes/y/{name}/event.csv")
        blank = events.loc[events["mean"].isna(), ["event_time", "stratum"]]
        assert sorted(blank.itertuples(index=False, name=None)) == [
            (1, "1"),
            *((2, stratum) for stratum in ("1", "2", "3", "all")),
        ]
    assert "is not positive: at 2." in text(tmp_path, "report.html")
    assert "A row of dashes" in text(tmp_path, "outcomes/y/main/event.tex")
    assert "y/main/event 1" in text(tmp_path, "macros.tex")
    assert "y/main/event 2" not in text(tmp_path, "macros.tex")


def test_a_tables_notes_describe_changes_and_samples_in_words():
    study = COUNTY | {"columns": {"late": "year > 2004"}, "covariates": ["change(lpop)"]}
    study |= {"model": "sandwich", "where": "late", "variants": {"main": {}}}
    (variant,) = Plan.of(config_of(study)).variants.values()
    said = phrases(variant, Labels({"lpop": "size", "late": "the later years"}))
    assert said[0] == "adjusted for the change in size"
    assert said[-1] == "restricted to the later years"


def test_the_weights_of_a_lone_cohort_fill_their_row(counties):
    study = COUNTY | {"where": "`first.treat` in [0, 2006]", "regression": {}}
    outcome = Outcome("lemp", [Fit(*pair) for pair in findings(counties, study)])
    drawn = next(x for x in exhibits.exhibits_of(outcome) if x.name == "twfe_weights" and x.draw)
    corners = drawn.draw().axes[0].collections[0].get_coordinates()
    assert list(corners[:, 0, 1]) == [-0.5, 0.5]


def test_outcomes_stand_abreast_only_if_they_share_a_variant(fits):
    outcomes = [Outcome("a", fits[:2]), Outcome("b", fits[1:3]), Outcome("c", fits[3:])]
    blocks = specifications_table(outcomes, ()).blocks
    assert [sorted(set(block.groups) - {""}) for block in blocks] == [["a", "b"], ["c"]]
