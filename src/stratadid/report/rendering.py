"""Jinja2 environments for LaTeX and HTML, and the escaping that keeps labels as text."""

import re
import unicodedata
from pathlib import Path
from typing import Any

import jinja2

TEMPLATES = Path(__file__).with_name("templates")

LATEX_SPECIALS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\ or a rule, a bracket or star would be read as an argument
    "]": "{]}",
    "*": "{*}",
    "\n": " ",
    "±": r"\ensuremath{\pm}",
    "\N{MINUS SIGN}": r"\ensuremath{-}",
    "∞": r"\ensuremath{\infty}",
    "≥": r"\ensuremath{\geq}",
    "≤": r"\ensuremath{\leq}",
}
# A Greek letter on its own is a symbol, which pdfLaTeX has. Omicron and capitals that look Latin
# have no command.
GREEK_SYMBOLS = {
    unicodedata.lookup(f"GREEK {case} LETTER {name.replace('ambda', 'amda')}"): name
    for case, names in {
        "SMALL": "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho "
        "sigma tau upsilon phi chi psi omega",
        "CAPITAL": "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
    }.items()
    for name in names.split()
}
GREEK_WORD = re.compile(r"[\u0370-\u03ff]+")
# What stands for each kind of quotation mark. TeX would set a straight one as a closing one.
QUOTATIONS = {"`": r"\\texttt{\1}", "'": r"`\1'", '"': r"``\1''"}
# What pdfLaTeX sets with no package: most of Latin-1 and Latin Extended-A, and some punctuation.
BEYOND_PDFLATEX = re.compile(
    r"[^\x00-\u017e\u0218-\u021b\u2010-\u2014\u2018\u2019\u201c\u201d†‡•…‰€™→←]"
    r"|[«»ÐÞðþĄąĐđĘęĦħĮįĸĿŀŉŊŋŦŧŲų]"
)


def with_engine(latex: str) -> str:
    """Name the engine in a first line, if pdfLaTeX would stop at some character."""
    if not (found := BEYOND_PDFLATEX.findall(latex)):
        return latex
    return (
        "% Needs LuaLaTeX or XeLaTeX, with \\usepackage{fontspec} and a \\setmainfont that has "
        f"{''.join(dict.fromkeys(found))[:12]}.\n{latex}"
    )


def escape_latex(value: object) -> str:
    """Return LaTeX that typesets ``value`` as plain text, with proper minus signs and quotes."""
    text = "".join(LATEX_SPECIALS.get(character, character) for character in str(value))
    text = re.sub(r"(?<![\w-])-(?=\d)", r"\\ensuremath{-}", text)
    for mark, quoted in QUOTATIONS.items():
        text = re.sub(rf"(?<![^\s(\[}},=]){mark}([^{mark}]+){mark}(?!\w)", quoted, text)
    return GREEK_WORD.sub(_as_symbol, text)


def _as_symbol(word: re.Match[str]) -> str:
    name = GREEK_SYMBOLS.get(word[0])
    return rf"\ensuremath{{\{name}}}" if name else word[0]


_COMMON: dict[str, Any] = {
    "loader": jinja2.FileSystemLoader(TEMPLATES),
    "undefined": jinja2.StrictUndefined,
    "trim_blocks": True,
    "lstrip_blocks": True,
    "keep_trailing_newline": True,
}
_HTML = jinja2.Environment(autoescape=True, **_COMMON)
_LATEX = jinja2.Environment(
    block_start_string="<%",
    block_end_string="%>",
    variable_start_string="<<",
    variable_end_string=">>",
    comment_start_string="<#",
    comment_end_string="#>",
    **_COMMON,
)
_LATEX.filters["tex"] = escape_latex


def render(template: str | Path, **values: Any) -> str:
    """Fill a template: one named in the templates folder, or a file that may extend those."""
    environment = _LATEX if ".tex" in Path(template).suffixes else _HTML
    if isinstance(template, Path):
        return environment.from_string(template.read_text(encoding="utf-8")).render(**values)
    return environment.get_template(template).render(**values)
