"""A temporary copy of the project in which to run Snakemake."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

import stratadid as sd
from stratadid.study.variants import merged
from synthetic import COUNTY

ROOT = Path(__file__).parents[1]
PARTS = [
    "Snakefile",
    "config.yaml",
    "environment.yml",
    "examples",
    "paper",
    "profiles",
    "reference",
    "src",
    "workflow",
]
FEW = {"replications": 4, "batch_size": 4}
TINY = {
    "application": {"sampler": {"draws": 2000}, "bootstrap": 200},
    "simulations": {
        "sampler": {"draws": 400},
        "sim1": FEW | {"n": [100], "batch_size": 2},
        "sim2": FEW | {"n": [250], "pre_pt": [0]},
        "sim3a": FEW | {"G": [1]},
        "sim3b": FEW | {"G": [2]},
    },
    "audit": {"splits": FEW, "power": FEW | {"G": [1], "scales": [0, 6]}},
    "robust": {"sampler": {"draws": 400}},
    "sandwich": {"replications": 2, "sampler": {"draws": 200}},
    "trends": {"curve_strata": 3, "sampler": {"draws": 400, "warmup": 20}},
    "reconstruction": {"sampler": {"draws": 200}, "replications": 2},
    "calibration": FEW
    | {
        "sampler": {"draws": 100},
        "scenarios": ["whole_states", "noisy_treated"],
        "drift": {"replications": 2, "draws": 200},
        "shrinkage": {"replications": 2, "sampler": {"draws": 100}, "models": ["sandwich"]},
        "hard_designs": {"replications": 2, "draws": 200},
        "random_designs": {"replications": 3, "draws": 200},
        "heterogeneity": {"replications": 2},
        "disagreement": {"replications": 1},
    },
}


class Checkout:
    """It sees no TeX, so that these tests are the same on every machine."""

    def __init__(self, path):
        self.path = path
        self.results = path / "results"
        self.environment = os.environ | {
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), str(path / "bin")])
        }

    @classmethod
    def fresh(cls, path):
        for model in ("paper", "robust"):  # the copy then inherits the compiled samplers
            sd.fit(sd.load_mpdta(), **COUNTY, model=model, draws=40)
        for part in PARTS:
            (shutil.copytree if (ROOT / part).is_dir() else shutil.copy2)(ROOT / part, path / part)
        (path / "bin").mkdir()
        for tool in ("bash", "env", "sh", "uname", "which"):
            (path / "bin" / tool).symlink_to(shutil.which(tool))
        return cls(path)

    def copy(self, path):
        return type(self)(shutil.copytree(self.path, path / "copy", symlinks=True))

    def command(self, *arguments, config=None, cores=2):
        settings = self.path / "test.yaml"
        settings.write_text(
            yaml.safe_dump(config if "study" in (config or {}) else merged(TINY, config or {}))
        )
        return [
            sys.executable,
            "-m",
            "snakemake",
            "--configfile",
            settings,
            "--cores",
            str(cores),
            *arguments,
        ]

    def run(self, *arguments, fails=False, **options):
        """Return all that Snakemake printed."""
        done = subprocess.run(
            self.command(*arguments, **options),
            cwd=self.path,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert (done.returncode != 0) == fails, done.stdout
        return done.stdout

    def planned(self, *arguments, **options):
        """Return how many jobs of each rule a run would start."""
        printed = self.run(*arguments, "--dry-run", **options)
        table = re.findall(r"^(\w+) +(\d+)$", printed, re.MULTILINE)
        return {rule: int(count) for rule, count in table if rule not in ("all", "total")}

    def files(self):
        """Return the content of every file but Snakemake's own and the test's config."""
        paths = {path.relative_to(self.path): path for path in self.path.rglob("*")}
        return {
            name.as_posix(): path.read_bytes()
            for name, path in paths.items()
            if path.is_file() and name.parts[0] not in (".snakemake", "test.yaml")
        }

    def edit(self, name):
        with (self.path / name).open("a") as file:
            file.write("\n")

    def tables(self):
        return {path.name: path.read_bytes() for path in (self.results / "tables").iterdir()}


class Project(Checkout):
    """A user's own folder, from which the workflow in this checkout is run."""

    def __init__(self, path):
        super().__init__(path)
        path.mkdir(exist_ok=True)
        self.environment = os.environ | {"PYTHONPATH": str(ROOT / "src")}

    def command(self, *arguments, snakefile="Snakefile", **options):
        return super().command("--snakefile", ROOT / snakefile, *arguments, **options)


class Started(Project):
    """A folder with its own Snakefile and config, as `stratadid init` writes."""

    def init(self, file, *flags):
        program = [sys.executable, "-c", "from stratadid.cli.main import main; main()"]
        subprocess.run([*program, "init", self.path, file, *flags], check=True)

    def command(self, *arguments):
        return [sys.executable, "-m", "snakemake", "--cores", "2", *arguments]

    def change(self, **keys):
        config = yaml.safe_load((path := self.path / "config.yaml").read_text())
        config["study"] |= keys
        path.write_text(yaml.safe_dump(config, sort_keys=False))
