"""Labels in scripts other than the Latin one."""

import shutil
import subprocess
import warnings

import matplotlib.pyplot as plt
import pytest

import stratadid as sd
from stratadid.report import figures
from stratadid.report.rendering import BEYOND_PDFLATEX, escape_latex
from synthetic import PLAIN, long_frame


def labelled(name):
    frame = long_frame([[9, 9], [4, 4]], [2], 4)
    return sd.callaway_santanna(
        frame.assign(g=frame["g"].map({1: name, 2: "b"})), **PLAIN, strata="g"
    )


@pytest.mark.parametrize("name", ["Москва", "Αθήνα", "東京", "Hà Nội", "Śląsk"])
def test_a_table_that_pdflatex_cannot_set_names_its_engine_first(name):
    assert labelled(name).to_latex().startswith("% Needs LuaLaTeX or XeLaTeX")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs TeX")
def test_pdflatex_sets_every_character_for_which_no_other_engine_is_named(tmp_path):
    assert "LuaLaTeX" not in labelled("Besançon").to_latex()
    plain = [c for c in map(chr, range(0xA0, 0x2300)) if not BEYOND_PDFLATEX.match(c)]
    body = " ".join(map(escape_latex, plain))
    source = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "all.tex").write_text(source, encoding="utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "all"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout


def test_a_figure_falls_back_on_a_font_that_has_the_label():
    estimate = labelled("Երևան")  # which, of the fonts that come with Matplotlib, only DejaVu has
    with warnings.catch_warnings(action="error"):
        (figure := estimate.plot("event")).canvas.draw()
    plt.close(figure)


def test_with_no_such_font_there_is_one_warning(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(figures, "_fonts_with", lambda _: ([], False))
    figures._say_once.cache_clear()
    estimate = labelled("東京")
    with pytest.warns() as caught:
        figures.save_figure(estimate.plot("event"), tmp_path / "a.png", tmp_path / "a.pdf")
    assert [str(warning.message) for warning in caught] == caplog.messages == [figures.NO_FONT]


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("Δlog wage, β = 1", r"\ensuremath{\Delta}log wage, \ensuremath{\beta} = 1"),
        ("Ωμέγα", "Ωμέγα"),
        ("""x in ['a b','c'] or "d\"""", "x in {[}`a b',`c'{]} or ``d''"),
        ("Sant'Anna's, and the controls' mean", "Sant'Anna's, and the controls' mean"),
        ("give `n_strata`", r"give \texttt{n\_strata}"),
    ],
)
def test_symbols_and_quotes_are_set_as_a_typesetter_would(text, latex):
    assert escape_latex(text) == latex
