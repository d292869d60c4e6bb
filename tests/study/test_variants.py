import re

import pytest
import yaml
from click.testing import CliRunner

import stratadid as sd
from checkout import ROOT
from stratadid.cli.main import cli
from stratadid.errors import PanelError
from stratadid.study.finding import Finding
from stratadid.study.fitting import write_variant
from stratadid.study.keys import analysis_of
from stratadid.study.report import write_report
from stratadid.study.stored import save_columns
from stratadid.study.variants import slug, variants_of
from stratadid.workflow.configuration import resolved
from synthetic import PLAIN, long_frame

STUDY = {"file": "a.csv", "output": "out", "outcome": "y", "unit": "id", "time": "year"}
STUDY |= {"first_treated": "first"}
FLAGS = ["--outcome=log_wait", "--unit=clinic", "--time=year", "--first-treated=adopted"]


def planned(variants, **keys):
    study = resolved({"study": STUDY | keys | {"variants": yaml.safe_load(variants)}})["study"]
    return {variant.name: variant for variant in variants_of(study, 1)}


def test_variants_keep_their_order_and_merge_with_the_study():
    text = "{z: , 2010: {cluster: null, where: {day: {min: 2010-01-01}}}, a: {pre_pt: [0, 1]}}"
    found = planned(text, cluster="state", where={"sex": 1})
    assert list(found) == ["z", "2010", "a, pre_pt 0", "a, pre_pt 1"]
    assert [variant.main for variant in found.values()] == [True, False, False, False]
    assert found["2010"].options["where"] == {"day": {"min": "2010-01-01"}, "sex": 1}
    assert "cluster" not in found["2010"].options and "pre_pt" not in found["z"].options


@pytest.mark.parametrize(
    ("study", "variant", "joined"),
    [
        ("a > 1", "b > 2", ["a > 1", "b > 2"]),
        ({"a": 1}, "b > 2", [{"a": 1}, "b > 2"]),
        (["a > 1", {"b": 1}], {"b": [2], "c": 3}, ["a > 1", {"b": [2]}, {"c": 3}]),
        (["a > 1", {"b": 1}], {"b": None}, "a > 1"),
        ({"a": {"min": 1}}, {"a": {"max": 2}}, {"a": {"min": 1, "max": 2}}),
        ({"a": {"min": 1}, "b": 1}, {"a": {"min": None}}, {"b": 1}),
        ({"a": None}, {"b": [None]}, {"a": [None], "b": [None]}),
        ("a > 1", None, None),
    ],
)
def test_a_variants_condition_is_added_to_the_studys(study, variant, joined):
    found = planned(yaml.safe_dump({"changed": {"where": variant}, "same": {}}), where=study)
    assert found["changed"].options.get("where") == joined
    assert found["same"].options["where"] == ({"a": [None]} if study == {"a": None} else study)


def test_variants_change_named_columns_and_the_report_counts_their_rows(tmp_path):
    frame = long_frame([[8, 8], [6, 6]], [2], 4).rename(columns={"t": "year"})
    save_columns(frame.assign(unused=1), stored := tmp_path / "columns.arrow")
    keys = {"first_treated": "first", "model": "sandwich", "outcome": "z", "where": "year > 2001"}
    text = """
        same: {}
        half: {columns: {scale: 0.5}, where: {g: 2}}
        clash: {model: paper, weights: w}
        early: {weights: "at(w, 1999)"}
    """
    variants = planned(text, **keys, columns={"z": "scale * y", "scale": 2}).values()
    fits = [(x, write_variant(tmp_path, stored, x.options, full=False)) for x in variants]
    by_hand = frame.query("year > 2001 and g == 2").assign(y=lambda rows: rows["y"] / 2)
    expected = sd.callaway_santanna(by_hand, **PLAIN | {"time": "year"}).aggregate()
    assert fits[1][1].pooled["mean"] == pytest.approx(expected["mean"].item())
    summary = write_report(tmp_path, fits, {}, None)
    assert "same; half: The condition year > 2001 kept 84 of 112 rows" in summary
    assert "half: The condition g == 2 kept 42 of 84 rows and 14 of 28 units." in summary
    assert "It runs from 2001 to 2004. This is in: at(w, 1999)." in summary
    assert "Not fitted: clash: `model: paper` does not take `weights`" in summary


def test_a_variants_prior_replaces_the_studys():
    ours = {"kind": "training", "training": {"share": 0.3, "splits": 2}}
    found = planned("{a: {prior: {training: {splits: 5}}}, b: {prior: {kind: fixed}}}", prior=ours)
    priors = [analysis_of(x.options).specification.prior for x in found.values()]
    assert priors == [sd.TrainingPrior(splits=5), sd.FixedPrior()]


@pytest.mark.parametrize(
    ("variants", "keys", "message"),
    [
        ("{a: {file: b.csv}}", {}, "variants.a.file. It is set once"),
        ("{a: {anticipation: -1}}", {}, "variants.a.anticipation"),
        ("{a: {where: {x: {mni: 1}}}}", {}, "Did you mean 'min'"),
        ("{no: {}}", {}, "in quotes"),
        ("{main: , a: {unit: null}}", {}, "variant 'a'.*unit"),
        ("{main: , a: {time: null}}", {}, "variant 'a'.*time"),
        ("{main: , a: {balanced: true}}", {}, "variant 'a'.*event_window"),
        ("{main: {window: [1, 3]}, a: }", {}, "variant 'main'.*either side of 0"),
        ("{a: {treated: x}, b: {sampler: {draws: 5}}}", {}, "variant 'a'.*exactly one"),
        ("{a: {n_strata: 2, cuts: [1], strata: x}}", {}, "variant 'a'.*not both"),
        ("{a: {difference: [1, 2]}}", {}, "variant 'a'.*needs two strata"),
        ("{a: {}}", {"leave_out": "cluster"}, "needs a `cluster`"),
    ],
)
def test_a_bad_variant_is_refused_by_name(variants, keys, message):
    with pytest.raises(PanelError, match=message):
        planned(variants, **keys)


@pytest.mark.parametrize(
    ("clash", "reason"),
    [
        ("treated: w", "exactly one of"),
        ("reversals: censor", "has no effect"),
        ("strata: w, n_strata: 2, cuts: [1]", "not both"),
        ("difference: [1, 2]", "no stratum 2"),
        ("sampler: {draws: 5}", "fewer than 10"),
    ],
)
def test_a_variant_whose_options_clash_gives_its_reason_beside_the_others(tmp_path, clash, reason):
    save_columns(long_frame([[8], [6]], [2], 4), stored := tmp_path / "columns.arrow")
    variants = planned(f"{{main: , other: {{{clash}}}}}", time="t", model="sandwich").values()
    main, other = (write_variant(tmp_path, stored, x.options, full=False) for x in variants)
    assert main.overall and reason in other.reason


def test_a_variant_that_only_its_model_refuses_is_planned_so_that_the_report_can_say_why():
    (variant,) = planned("{a: {model: paper, weights: size}}").values()
    with pytest.raises(PanelError, match="does not take weights"):
        analysis_of(variant.options)


def test_different_names_have_different_safe_paths():
    names = ["a b", "a-b", "a  b", "A b", "..", "/", "", "con", "é", "e\u0301", "x" * 300, "a\n"]
    slugs = [slug(name) for name in names]
    assert len({text.casefold() for text in slugs}) == len(names) and "con" not in slugs
    assert all(re.fullmatch(r"[a-z0-9_][a-z0-9_-]{0,59}", text) for text in slugs)


def test_the_report_stands_without_its_main_variant_but_not_without_any(tmp_path):
    row = {"stratum": "1", "mean": 1.0, "sd": 0.5, "lower": 0.1, "upper": 1.9, "units": 7}
    row |= {"lost_share": 0, "observations": 40, "clusters": 10, "all_units": 10, "outcome_mean": 2}
    fitted, refused = Finding([row]), Finding(reason="No controls.")
    main, other = planned("{main: , other: }").values()
    with pytest.raises(PanelError, match="No controls"):
        write_report(tmp_path, [(main, refused), (other, refused)], {}, None)
    summary = write_report(tmp_path, [(main, refused), (other, fitted)], {"y": {}}, "cohort")
    assert "other, the effect is 1.00" in summary and "No controls." in summary
    assert "No controls." in (tmp_path / "specifications.tex").read_text()


def test_the_summary_and_the_table_say_what_was_lost_and_what_would_keep_it(tmp_path):
    frame = long_frame([[40], [20], [10]], [2, 3], 4)
    frame["w"] += 100 * (frame["first"] == 2004)
    save_columns(frame, stored := tmp_path / "columns")
    keys = {"time": "t", "first_treated": "first", "covariates": ["w"], "model": "sandwich"}
    (main,) = planned("{main: }", **keys).values()
    finding = write_variant(tmp_path, stored, main.options, full=False)
    summary = write_report(tmp_path, [(main, finding)], {}, None)
    assert "leaves out 20% of the treated" in summary and "`method: regression`" in summary
    assert r"20 (20\% lost)" in (tmp_path / "specifications.tex").read_text()


def init(folder, *more):
    arguments = ["init", str(folder), str(ROOT / "examples/clinics.csv"), *FLAGS, *more]
    return CliRunner().invoke(cli, arguments, catch_exceptions=False)


def test_init_writes_a_valid_config_and_pins_what_the_lock_file_does(tmp_path):
    init(tmp_path, "--covariates=C(setting)", "--event-window=-2,1", "--separator=,")
    study = resolved(yaml.safe_load((tmp_path / "config.yaml").read_text()))["study"]
    assert study["model"] == "sandwich" and study["read"] == {"separator": ","}
    assert (study["covariates"], study["event_window"]) == (["C(setting)"], [-2, 1])
    assert (tmp_path / study["file"]).read_bytes() == (ROOT / "examples/clinics.csv").read_bytes()
    own, *pins = (tmp_path / "requirements.txt").read_text().splitlines()
    locked = {line.split()[0] for line in (ROOT / "requirements.lock").read_text().splitlines()}
    assert own.startswith("stratadid") and set(pins) <= locked
    assert {"numba", "snakemake-executor-plugin-slurm"} <= {pin.split("==")[0] for pin in pins}


def test_init_writes_nothing_if_a_column_is_misspelt_or_a_file_is_in_the_way(tmp_path):
    (tmp_path / "README.md").write_text("mine")
    with pytest.raises(PanelError, match="Did you mean 'setting'"):
        init(tmp_path, "--strata=seting")
    with pytest.raises(PanelError, match=r"README\.md"):
        init(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_init_leaves_a_folders_own_settings_for_git_and_says_what_they_need(tmp_path):
    (tmp_path / ".gitignore").write_text("mine")
    assert "/results/work/" in init(tmp_path).output
    assert (tmp_path / ".gitignore").read_text() == "mine"
    assert "* -text" in (tmp_path / ".gitattributes").read_text()
