"""Building a study's paper with latexmk."""

import hashlib
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from stratadid.errors import PanelError
from stratadid.files import atomic
from stratadid.study.variants import OUTCOMES

NO_TEX = (
    "TeX is missing: `snakemake paper` needs latexmk and pdflatex. Install TeX Live or MiKTeX; on "
    "Debian or Ubuntu, apt install latexmk lmodern texlive-latex-recommended. All other results "
    "are built without it, by `snakemake --cores all`."
)
NO_LUALATEX = (
    "pdfLaTeX lacks some of the paper's characters, and shows each as [?]. Install LuaLaTeX, which "
    "is then used; on Debian or Ubuntu, apt install texlive-luatex."
)
RESULTS = "stratadid-results"  # as TeX finds them, since it cannot take every name of a folder
PRELUDE = "stratadid-prelude"
NEEDS_UNICODE = re.compile(r"Unicode character|unavailable in encoding|requires either XeTeX")
ERROR = re.compile(r"^(! |\S.*:\d+: )", re.MULTILINE)
MOST_LINES = 6  # of an error
# A PDF of ours has a comment with the checksum of its other bytes, so that any copy is known.
MARK = re.compile(rb"%stratadid ([0-9a-f]{64})\n")

# The first lines keep the date and the scratch folder out of the PDF, so that it does not change.
FOR_PDFLATEX = r"\pdftrailerid{}\pdfsuppressptexinfo=-1 "
QUESTION_MARKS = r"\makeatletter\def\UTFviii@undefined@err#1{[?]}\makeatother"
FOR_LUALATEX = r"""\pdfvariable suppressoptionalinfo 527
\makeatletter
\AddToHook{begindocument/before}{\@ifpackageloaded{fontspec}{}{
  \usepackage{fontspec}
  \directlua{luaotfload.add_fallback("stratadid", {FONTS})}
  \setmainfont{lmroman10}[Extension=.otf, UprightFont=*-regular, BoldFont=*-bold,
    ItalicFont=*-italic, BoldItalicFont=*-bolditalic, SmallCapsFont=lmromancaps10-regular,
    Renderer=HarfBuzz, RawFeature={fallback=stratadid}]}}
\makeatother
"""


class Build(NamedTuple):
    """One run of latexmk."""

    pdf: bytes | None
    log: str


def check_can_build(source: Path, results: Path, pdf: Path) -> None:
    """Refuse what can be known before any work."""
    if not source.is_file():
        raise PanelError(
            f"There is no {source}. To start a paper, run `snakemake --cores all`, and copy "
            f"{results / 'draft.tex'} to {source}. It is then yours to edit. If the paper is "
            "elsewhere, name its file as study.paper."
        )
    if not (shutil.which("latexmk") and shutil.which("pdflatex")):
        raise PanelError(NO_TEX)
    if os.path.lexists(pdf) and not _is_ours(pdf):
        raise PanelError(
            f"{pdf} would be overwritten, and is not as `snakemake paper` wrote it. Move or "
            "delete it."
        )


def typeset(source: Path, results: Path, pdf: Path) -> list[str]:
    """Build ``pdf``, and return any warnings. If TeX stops, the last one stays."""
    check_can_build(source, results, pdf)
    warnings = []
    build = _build(source, results, "-pdf", FOR_PDFLATEX)
    if build.pdf is None and NEEDS_UNICODE.search(_error(build.log)):
        if _has_lualatex():
            build = _build(source, results, "-lualatex", _with_fonts(source, results))
        else:
            build = _build(source, results, "-pdf", FOR_PDFLATEX + QUESTION_MARKS)
            warnings.append(NO_LUALATEX)
    if build.pdf is None:
        error = _error(build.log).replace(RESULTS, results.as_posix())
        raise PanelError(f"TeX stopped on {source}:\n{error}")
    with atomic(pdf) as scratch:
        scratch.write_bytes(_marked(build.pdf))
    return [*warnings, *_warnings(build.log)]


def _build(source: Path, results: Path, engine: str, prelude: str) -> Build:
    """Run TeX in the paper's folder, and let it write only in a scratch one."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for path in _for_tex(results):
            copy = scratch / RESULTS / path.relative_to(results)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
        prelude += rf"\def\ResultsFolder{{{RESULTS}}}"
        (scratch / f"{PRELUDE}.tex").write_text(prelude, encoding="utf-8")
        environment = os.environ | {
            "SOURCE_DATE_EPOCH": "0",
            "TEXINPUTS": f"{scratch}{os.pathsep}{os.getenv('TEXINPUTS', '')}",
            "max_print_line": "10000",  # or the log would break messages in mid-word
        }
        options = [engine, "-interaction=nonstopmode", "-halt-on-error", "-file-line-error"]
        options += [f"-outdir={scratch}", "-jobname=paper", rf"-usepretex=\input{{{PRELUDE}}}"]
        done = subprocess.run(
            ["latexmk", *options, source.name],
            cwd=source.parent,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        log = scratch / "paper.log"
        printed = log.read_bytes() if log.is_file() else b""
        text = printed.decode(errors="replace").replace(f"{scratch.as_posix()}/", "")
        if done.returncode == 0 and (scratch / "paper.pdf").is_file():
            return Build((scratch / "paper.pdf").read_bytes(), text)
        # If BibTeX or latexmk itself has failed, TeX's log has no error.
        return Build(None, text if ERROR.search(text) else done.stderr.decode(errors="replace"))


def _for_tex(results: Path) -> list[Path]:
    paths = [*results.glob("*"), *(results / OUTCOMES).rglob("*")]
    return [path for path in paths if path.suffix in (".tex", ".pdf", ".png", ".csv")]


def _has_lualatex() -> bool:
    """The program may be there without the package that loads its fonts."""
    if not (shutil.which("lualatex") and shutil.which("kpsewhich")):
        return False
    asked = subprocess.run(["kpsewhich", "luaotfload-main.lua"], capture_output=True)
    return asked.returncode == 0


def _with_fonts(source: Path, results: Path) -> str:
    """Return a prelude that takes what Latin Modern lacks from the figures' fonts."""
    from stratadid.report.figures import font_files  # which imports Matplotlib

    files = [*source.parent.glob("*.tex"), *(x for x in _for_tex(results) if x.suffix == ".tex")]
    text = "".join(path.read_text(encoding="utf-8", errors="replace") for path in files)
    names = [f'"[{Path(font).as_posix()}]:mode=harf;"' for font in font_files(text)]
    return FOR_LUALATEX.replace("FONTS", ", ".join(names))


def _error(log: str) -> str:
    """Return the first error's message, and the line of the source at which TeX stopped."""
    if not (found := ERROR.search(log)):
        return "\n".join(log.strip().splitlines()[-MOST_LINES:])
    rest = log[found.start() :]
    message = rest.split("\n\n")[0].splitlines()[: MOST_LINES - 1]
    place = [line for line in re.findall(r"(?m)^l\.\d+ .*", rest)[:1] if line not in message]
    return "\n".join(f"  {line[:300].strip()}" for line in [*message, *place] if line.strip())


def _warnings(log: str) -> list[str]:
    warnings = re.findall(r"LaTeX Warning: ((?:Reference|Citation) .* undefined)", log)
    if missing := "".join(dict.fromkeys(re.findall(r"Missing character: There is no (.)", log))):
        warnings.append(
            f"No installed font has {missing[:20]}, so the paper leaves them out. Install one that "
            "does, such as Noto Sans CJK, and delete the font list in matplotlib.get_cachedir()."
        )
    return list(dict.fromkeys(warnings))


def _marked(pdf: bytes) -> bytes:
    """Put the comment just before the last keyword, where it moves nothing that is pointed to."""
    at = pdf.rindex(b"startxref")
    return pdf[:at] + b"%stratadid " + hashlib.sha256(pdf).hexdigest().encode() + b"\n" + pdf[at:]


def _is_ours(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    pdf = path.read_bytes()
    mark = MARK.search(pdf)
    return bool(mark and hashlib.sha256(pdf.replace(mark[0], b"")).hexdigest() == mark[1].decode())
