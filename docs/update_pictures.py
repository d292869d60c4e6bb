"""Remake the manual's pictures: python docs/update_pictures.py [RESULTS [STUDY_RESULTS]].

A picture that follows a Python example is the last figure that the example draws. The others come
from `make results`, and from `snakemake paper` in examples/minimum_wage. It needs pdftoppm.
"""

import argparse
import contextlib
import io
import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from PIL import Image

from stratadid.files import atomic
from stratadid.report.figures import save_figure

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
COLOURS = 128  # which keeps a picture near 20 kB
EXAMPLE = re.compile(
    r"```python\n(?P<code>.*?)```\n(?:\n!\[[^\]]*\]\(pictures/(?P<picture>\w+)\.png\))?", re.DOTALL
)
OF_THE_REPLICATION = {
    "application_att": "figures/application_att.png",
    "splits": "figures/splits.png",
    "reconstruction": "figures/reconstruction.png",
}
OF_THE_STUDY = {
    "specification_curve": "outcomes/lemp/specification_curve.png",
    "twfe_weights": "outcomes/lemp/twfe/twfe_weights.png",
}


def drawn_by_examples(page: Path) -> Iterator[tuple[str, Image.Image]]:
    examples = list(EXAMPLE.finditer(page.read_text(encoding="utf-8")))
    if not any(example["picture"] for example in examples):
        return
    names: dict[str, Any] = {}
    for example in examples:
        with contextlib.redirect_stdout(io.StringIO()):
            exec(example["code"], names)
        if example["picture"]:
            save_figure(plt.figure(plt.get_fignums()[-1]), "drawn.png")
            yield example["picture"], Image.open("drawn.png")
        plt.close("all")


def first_pages(pdf: Path) -> Image.Image:
    """Return the first two pages, side by side."""
    pages = []
    for number in ("1", "2"):
        command = ["pdftoppm", "-png", "-r", "90", "-f", number, "-l", number, str(pdf)]
        pages.append(Image.open(io.BytesIO(subprocess.check_output(command))))
    width, height = pages[0].size
    spread = Image.new("RGB", (2 * width, height))
    spread.paste(pages[0], (0, 0))
    spread.paste(pages[1], (width, 0))
    return spread


def pictures(results: Path, study: Path) -> Iterator[tuple[str, Image.Image]]:
    for name, file in OF_THE_REPLICATION.items():
        yield name, Image.open(results / file)
    for name, file in OF_THE_STUDY.items():
        yield name, Image.open(study / file)
    yield "paper", first_pages(study / "paper.pdf")
    for page in sorted(DOCS.glob("*.md")):
        yield from drawn_by_examples(page)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="?", type=Path, default=ROOT / "results")
    parser.add_argument(
        "study", nargs="?", type=Path, default=ROOT / "examples/minimum_wage/results"
    )
    given = parser.parse_args()
    results = given.results.resolve()
    study = given.study.resolve()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("examples").symlink_to(ROOT / "examples")
        for name, picture in pictures(results, study):
            small = picture.convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
            with atomic(DOCS / "pictures" / f"{name}.png") as scratch:
                small.save(scratch, optimize=True)


if __name__ == "__main__":
    main()
