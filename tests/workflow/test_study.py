import pandas as pd
import yaml

import stratadid as sd
from checkout import ROOT

CONFIG = yaml.safe_load((ROOT / "examples/my_study.yaml").read_text())
COLUMNS = {
    key: CONFIG["study"][key]
    for key in ("outcome", "unit", "time", "first_treated", "covariates", "strata")
}


def test_the_example_finds_its_known_effects_and_leaves_the_papers_results_alone(finished):
    before = {path: path.stat().st_mtime for path in finished.results.rglob("*")}
    finished.run(config=CONFIG)
    assert before == {path: path.stat().st_mtime for path in finished.results.rglob("*")}
    folder = finished.path / "results-clinics"
    comparison = sd.compare(sd.read_panel(ROOT / "examples/clinics.csv"), **COLUMNS)
    pd.testing.assert_frame_equal(pd.read_csv(folder / "att.csv"), comparison.average().att())
    overall = pd.read_csv(folder / "categories_prePT1/overall.csv").iloc[:2]
    assert (abs(overall["mean"] - [-0.2, -0.05]) < 3 * overall["sd"]).all()
    text = b"".join(
        path.read_bytes()
        for path in folder.rglob("*")
        if path.suffix in (".csv", ".tex", ".txt", ".log")
    )
    assert not any(word in text for word in (b"mpdta", b"lpop", b"lemp", b"county"))
    assert "Nothing to be done" in finished.run(config=CONFIG)


def test_a_robust_study_is_fitted_but_not_ranked(clean):
    study = CONFIG["study"] | {
        "model": "robust",
        "df": 5,
        "pre_pt": [0],
        "strata": "log_staff",
        "n_strata": [2],
    }
    clean.run(config={"study": study})
    assert "5.0 degrees" in (clean.path / "results-clinics/G2_prePT0/summary.txt").read_text()
    assert not (clean.path / "results-clinics/models.csv").exists()


def test_a_misspelt_column_stops_the_run_with_a_suggestion(clean):
    printed = clean.run(config={"study": CONFIG["study"] | {"outcome": "logwait"}}, fails=True)
    assert "Did you mean 'log_wait'" in printed
