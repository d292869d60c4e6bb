"""A config means what was typed, however it reaches the rules."""

import json
import re
from pathlib import Path

import pytest
import yaml

import stratadid as sd
from checkout import ROOT, Started
from stratadid.errors import PanelError
from stratadid.study.variants import merged
from stratadid.workflow import read_config
from stratadid.workflow.configuration import checked, resolved
from synthetic import COUNTY

STUDY = """\
study:
  file: panel.csv
  output: results
  outcome: y
  unit: id
  time: year
"""
NEW_SNAKEFILE = (ROOT / "src/stratadid/study/project/Snakefile").read_text()
RELEASED_SNAKEFILE = """\
from stratadid.workflow import RULES
configfile: f"{workflow.current_basedir}/config.yaml"
include: RULES
"""


def by_read_config(path):
    try:
        return checked(read_config(path, {}))
    except SystemExit as refusal:
        raise refusal.__cause__ from None


def by_configfile(path):
    return checked(yaml.safe_load(path.read_text()), [str(path)])


@pytest.fixture(params=[by_read_config, by_configfile])
def read(request, tmp_path, monkeypatch):
    """Read a study with more lines, the first of which is line 7."""
    monkeypatch.chdir(tmp_path)

    def read(*lines):
        text = STUDY + "".join(f"  {line}\n" for line in lines)
        if "  treated:" not in text:
            text += "  first_treated: first\n"
        Path("config.yaml").write_text(text)
        return request.param(Path("config.yaml")).values["study"]

    return read


CODES = ["yes", "No", "on", "OFF", "true", "011", "01001", "1e3", "12:30", "2010_01", "2013-06-30"]


def test_words_and_codes_stay_text_wherever_text_is_allowed(read):
    names = ", ".join(f"{code}: {{never_treated: {code}, cluster: {code}}}" for code in CODES)
    study = read(
        f"covariates: [{', '.join(CODES)}]",
        f"where: {{on: [{', '.join(CODES)}], 011: {{min: 2013-06-30 12:00:00}}, 9: no}}",
        f"variants: {{{names}}}",
    )
    assert study["covariates"] == CODES
    assert study["where"] == {"on": CODES, "011": {"min": "2013-06-30 12:00:00"}, "9": "no"}
    assert list(study["variants"].items()) == [
        (code, {"never_treated": code, "cluster": code}) for code in CODES
    ]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("where: {x: [1, -2, 0.30, .5, '7', 0]}", {"x": [1, -2, 0.3, 0.5, "7", 0]}),
        ("never_treated: .inf", float("inf")),
        ("weights: 2010", "2010"),
        ("weights: 'null'", "null"),
        ("pre_pt: yes", True),
        ("pre_pt: [no, 1]", [False, 1]),
        ("population: On", True),
        ("anticipation: 011", 11),
        ("sampler: {draws: 1e3, chains: 0x2, warmup: }", {"draws": 1000, "chains": 2}),
        ("covariates: age", ["age"]),
        ("bounds: 1e-1", [0.1]),
        ("window: -5,10", [-5, 10]),
        ("bins: [-6:-2, 0:2, 3:5]", [[-6, -2], [0, 2], [3, 5]]),
        ("bins: -6:-2, 3:5", [[-6, -2], [3, 5]]),
        ("covariates: ['at(x, 2)', log(x)]", ["at(x, 2)", "log(x)"]),
        ("treated: on", "on"),
        ("difference: [yes, no]", ["yes", "no"]),
        ("cluster:", None),
        ("variants: {a: {cluster: ~}}", {"a": {"cluster": None}}),
    ],
)
def test_a_value_gets_its_plain_meaning(read, line, expected):
    found = read(line, "model: sandwich", "strata: g").get(line.partition(":")[0])
    assert json.dumps(found, sort_keys=True) == json.dumps(expected, sort_keys=True)


def test_anchors_and_merge_keys_keep_their_meaning(read):
    variants = read(
        "variants:",
        "  a: &a {cluster: no, weights: w}",
        "  b: &b {cluster: state, anticipation: 1}",
        "  c: {<<: [*a, *b], weights: 011}",
        "  d: *b",
    )["variants"]
    assert variants["c"] == {"cluster": "no", "weights": "011", "anticipation": 1}
    assert variants["d"] == variants["b"]


@pytest.mark.parametrize(
    "path",
    [
        *ROOT.glob("config*/*.yaml"),
        *ROOT.glob("examples/*.yaml"),
        *ROOT.glob("tests/formats/*/*.yaml"),
    ],
    ids=lambda path: path.name,
)
def test_released_configs_mean_what_yaml_made_of_them(path):
    expected = merged(
        yaml.safe_load((ROOT / "config.yaml").read_text()), yaml.safe_load(path.read_text())
    )
    assert by_read_config(path).values == by_configfile(path).values == expected


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (
            ["where: {age: {min: 25},", "  age: {max: 54}}"],
            "8: `age` is given twice, here and on line 7",
        ),
        (["variants:", "  a:", "  'a': {}"], "9: `a` is given twice"),
        (["time: t"], "7: `time` is given twice, here and on line 6"),
        (["wieghts: w"], "7: There is no key study.wieghts. Did you mean 'weights'?"),
        (["sampler: {draws:9}"], "7: There is no key study.sampler.draws:9. Put a space"),
        (["anticipation: -1"], "7: study.anticipation must be 0 or more, not -1."),
        (["anticipation: 12:30"], '7: study.anticipation must be a whole number, not "12:30".'),
        (["balanced: maybe"], '7: study.balanced must be yes or no, not "maybe".'),
        (["pre_pt: 2"], "7: study.pre_pt must be yes or no"),
        (["model: sandwhich"], "7: study.model must be one of .* Did you mean 'sandwich'?"),
        (["window: 3"], "7: study.window takes two values"),
        (["cuts: [1, a]"], '7: Each value of study.cuts must be a number, not "a".'),
        (["covariates: [a, a]"], "7: study.covariates has a value twice"),
        (["covariates: [at(x, 2013), z]"], r"7: YAML ends 'at\(x' at the comma.* Put quotes"),
        (["variants:", "  a: {weights: when(x, y, 0)}"], r"8: YAML ends 'when\(x' at the comma"),
        (["sampler: 4000"], "7: study.sampler must be a section"),
        (["strata: g", "weights: w"], "8: `model: paper` does not take `weights`"),
        (["variants:", "  a:", "    window: [1, 3]"], "9: In variant 'a': .*either side of 0"),
    ],
)
def test_a_refusal_is_in_our_words_with_the_line(read, lines, message):
    with pytest.raises(PanelError, match=f"config.yaml, line {message}"):
        read(*lines)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("\tcluster: state", "a tab"),
        ("  covariates: [a, b", "not closed"),
        ("  cluster: 'state", "quote is not closed"),
        ("  cluster: a: b", "colon"),
        ("  cluster state", "needs a colon"),
        ("  cluster: `a b`", "needs quotes"),
        ("  cluster: *a", "anchor"),
        ("  cluster: !a", "needs quotes"),
        ('  cluster: "C:\\data"', "single quotes"),
        (" cluster: state", "indented"),
        ("  cluster: \x01", "cannot be printed"),
        ("  cluster:\N{NO-BREAK SPACE}state", "no-break space"),
        ("  where: &a {x: *a}", "holds itself"),
    ],
)
def test_text_that_is_not_yaml_is_refused_with_its_line_and_cause(tmp_path, line, cause):
    (path := tmp_path / "config.yaml").write_text(f"{STUDY}{line}\n  model: sandwich\n", "utf-8")
    with pytest.raises(PanelError, match=f"config.yaml, line 7: .*{cause}"):
        by_read_config(path)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_usual_encoding_is_read(tmp_path, encoding):
    text = STUDY + "  first_treated: année €\n"
    (path := tmp_path / "config.yaml").write_text(text, encoding, newline="\r\n")
    assert by_read_config(path).values["study"]["first_treated"] == "année €"


def test_a_file_of_two_encodings_is_refused(tmp_path):
    (path := tmp_path / "config.yaml").write_bytes("# é\n".encode() + "# é\n".encode("cp1252"))
    with pytest.raises(PanelError, match="line 2: A character cannot be read"):
        by_read_config(path)


def test_the_command_line_wins_over_files_and_a_later_file_over_an_earlier(tmp_path):
    texts = {
        "own": STUDY + "  treated: on\n  strata: yes\n",
        "more": "study: {strata: on}\nseed: 011",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    config = merged(*map(yaml.safe_load, texts.values()))
    config = merged(config, {"study": {"unit": "011", "n_strata": "2", "cluster": "null"}})
    found = checked(config, [tmp_path / "more", str(tmp_path / "own")]).values
    assert found["seed"] == 11 and "cluster" not in found["study"]
    keys = ("treated", "strata", "unit", "n_strata")
    assert [found["study"][key] for key in keys] == ["on", "on", "011", 2]


def test_a_module_takes_a_dictionary_or_a_section_of_its_pipelines_file(tmp_path):
    study = yaml.safe_load(STUDY)["study"] | {"treated": "on", "where": {"x": [True, 1, "01", ""]}}
    assert resolved({"study": study})["study"] == study
    with pytest.raises(PanelError, match=r"treated must be text, not true\. Put it in quotes"):
        resolved({"study": study | {"treated": True}})
    text = "other: 1\nother: 2\ndid:\n" + re.sub("(?m)^(?=.)", "  ", STUDY + "  treated: on\n")
    (path := tmp_path / "pipeline.yaml").write_text(text)
    assert checked(yaml.safe_load(text)["did"], [str(path)]).values["study"]["treated"] == "on"


@pytest.mark.parametrize("labels", [("no", "yes"), ("No", "Yes"), (False, True), (0, 1)])
def test_yes_and_no_name_the_strata_of_a_difference(mpdta, labels):
    data = mpdta.assign(
        large=(mpdta["lpop"] > 3).map(dict(zip((False, True), labels, strict=True)))
    )
    fit = sd.fit(data, **COUNTY, strata="large", model="sandwich", draws=40)
    small, large, _ = (
        fit.aggregate("cohort")
        .query("cohort == 2007")
        .sort_values("stratum", key=lambda strata: strata.map({labels[0]: 0, labels[1]: 1}))["mean"]
    )
    found = fit.difference("yes", "no").aggregate("cohort").query("cohort == 2007")
    assert found["mean"].item() == pytest.approx(large - small)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("snakefile", "encoding", "arguments"),
    [
        (NEW_SNAKEFILE, "utf-16", []),
        (RELEASED_SNAKEFILE, "utf-8-sig", []),
        (
            "from stratadid.workflow import RULES\ninclude: RULES\n",
            "utf-8",
            ["--configfile", "config.yaml"],
        ),
    ],
    ids=["new", "released", "configfile"],
)
def test_snakemake_hands_the_rules_what_was_typed(tmp_path, snakefile, encoding, arguments):
    project = Started(tmp_path)
    (tmp_path / "Snakefile").write_text(snakefile)
    (tmp_path / "panel.csv").write_text("id,year,y,on,011\n1,1,1,1,1\n")
    lines = "  treated: on\n  variants:\n    no: {cluster: 011}\n    yes: {cluster: 012}\n"
    (tmp_path / "config.yaml").write_text(STUDY + lines, encoding)
    printed = project.run("results/report.html", *arguments, fails=True)
    assert "config.yaml, line 10: In variant 'yes': There is no column '012'" in printed


@pytest.mark.slow
def test_a_key_given_twice_on_the_command_line_is_refused(project):
    twice = "simulations={bootstrap: 1, bootstrap: 2}"
    assert "`bootstrap` is given twice" in project.run("--config", twice, fails=True)
