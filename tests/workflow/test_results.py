import json
import re

import pandas as pd
import pytest

import stratadid as sd
from synthetic import BY_SIZE


def test_the_pipeline_gives_what_the_library_does(built, mpdta):
    comparison = sd.compare(mpdta, **BY_SIZE, n_strata=[1, 2], draws=2000)
    saved = sd.load_fit(built.results / "application/fits/G1_prePT1.parquet")
    pd.testing.assert_frame_equal(saved.att(), comparison.fits[1].att())
    table = pd.read_csv(built.results / "tables/application.csv")
    assert table.groupby(["G", "pre_pt"])["log_ml"].first().tolist() == pytest.approx(
        comparison.table()["log_ml"].tolist(), abs=1e-4
    )


def test_the_result_files_have_their_documented_columns(built):
    overall, numbers = (
        pd.read_csv(built.results / name)
        for name in ("simulations/overall.csv", "audit/numbers.csv")
    )
    assert overall[["study", "n", "G", "pre_pt", "method", "replications"]].to_numpy().tolist() == [
        [1, 100, 3, 0, "bdid", 4],
        [1, 100, 3, 0, "cs_split", 4],
        [1, 100, 3, 0, "cs_pooled", 4],
        [2, 250, 2, 0, "bdid", 4],
    ]
    assert (
        overall[["bias", "rmse", "sd", "coverage", "bias_se", "rmse_se", "coverage_se"]]
        .notna()
        .all(axis=None)
    )
    assert list(numbers)[:8] == [
        "table",
        "row",
        "column",
        "published",
        "ours",
        "tolerance",
        "verdict",
        "cause",
    ]
    assert (
        len(numbers) == 1290
        and (numbers["cause"].notna() == (numbers["verdict"] == "differs")).all()
    )


def test_the_sandwich_is_set_beside_the_papers_tables_on_the_same_data(built, mpdta):
    grid, cs, simulation = (
        pd.read_csv(built.results / f"tables/{name}.csv")
        for name in ("sandwich_grid", "cs21", "sandwich_simulation")
    )
    assert grid.query("pre_pt == 0")["mean"].tolist() == pytest.approx(cs["mean"].tolist())
    whole = sd.fit(mpdta, **BY_SIZE | {"covariates": []}, n_strata=2, model="sandwich", pre_pt=True)
    found = grid.query("pre_pt == 1 and G == 2")["mean"]
    assert found.tolist() == pytest.approx(whole.att()["mean"].tolist())
    rmse = simulation.set_index("method")["rmse"]  # the flat posterior is centred on CS-split
    assert rmse["flat"] == pytest.approx(rmse["cs_split"]) != rmse["hierarchical"]
    assert "period 1 is 2003. " in (built.results / "tables/application.tex").read_text()


def test_without_tex_the_run_says_how_to_get_the_pdf(built):
    assert (
        built.printed.count("install TeX Live") == 1 and not (built.results / "paper.pdf").exists()
    )


def test_the_page_is_self_contained_and_marks_every_difference(built):
    page, numbers = (
        (built.results / "report.html").read_text(),
        pd.read_csv(built.results / "audit/numbers.csv"),
    )
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page)
    )
    assert page.index("Verdicts on") < page.index("<table") < page.index("<img")
    for verdict, count in numbers.dropna(subset="ours")["verdict"].value_counts().items():
        assert page.count(f'<td class="{verdict}"') == count


def test_the_manifest_describes_the_run(built):
    manifest = json.loads((built.results / "manifest.json").read_text())
    assert manifest["config"]["simulations"]["sim1"]["replications"] == 4 and manifest["seed"] == 1
    assert manifest["packages"]["pandas"] == pd.__version__ and list(manifest["data"]) == [
        "data/mpdta.csv"
    ]
    assert {f"tables/{name}" for name in built.tables()} <= manifest["outputs"].keys()


def test_jobs_run_on_one_thread_and_never_compile(built):
    logs = [path.read_text() for path in built.results.glob("logs/**/*.log")]
    assert len(logs) > 30 and all("BLAS threads: 1\n" in log for log in logs)
    caches = built.path.glob("src/**/*.nbc")
    assert max(path.stat().st_mtime for path in caches) < min(
        path.stat().st_mtime for path in built.results.glob("logs/**/*.log")
    )


def test_snakemakes_own_report_builds(finished):
    finished.run("--report", "report.zip")
    assert (finished.path / "report.zip").stat().st_size > 100_000


def test_the_calibration_target_judges_its_scenarios(finished):
    finished.run("calibration")
    targets = pd.read_csv(finished.results / "calibration/targets.csv")
    assert targets.groupby(["scenario", "method"]).size().to_dict() == {
        ("noisy_treated", "robust"): 2,
        ("noisy_treated", "sandwich"): 10,
        ("whole_states", "robust"): 4,
        ("whole_states", "sandwich"): 12,
    }


def test_a_config_far_from_the_papers_leaves_claims_untested(finished):
    finished.run(
        config={"prior": {"kind": "fixed"}, "application": {"n_strata": [3], "pre_pt": [1]}}
    )
    verdicts = pd.read_csv(finished.results / "audit/claims.csv").groupby("key")["verdict"].first()
    assert set(verdicts[["small", "large", "prept", "best", "beyond"]]) == {"not tested"}
    numbers = pd.read_csv(finished.results / "audit/numbers.csv").set_index("table")
    assert numbers.loc[["cohort_strata", "cs21"], "ours"].isna().all()
    assert "because this config does not compute" in (finished.results / "report.html").read_text()
