"""Make users' text print as typed."""

from __future__ import annotations

import html
import re
import unicodedata

_LATEX = {
    **{char: "\\" + char for char in "&%#_{}"},
    "\\": r"\textbackslash{}",
    "$": r"\textdollar{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    # At the start of a row these would be read as arguments of the line break before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\N{GREATER-THAN OR EQUAL TO}": r"\ensuremath{\geq}",
    "\N{LESS-THAN OR EQUAL TO}": r"\ensuremath{\leq}",
    "\N{NOT EQUAL TO}": r"\ensuremath{\neq}",
    "\N{MINUS SIGN}": r"\ensuremath{-}",
}
# pdfLaTeX reads accented Latin letters but no Greek, as in the name of a biomarker.
for _name in re.findall(
    r"\w+",
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega",
):
    _case = "SMALL" if _name.islower() else "CAPITAL"
    _letter = unicodedata.lookup(f"GREEK {_case} LETTER {_name.upper().replace('MBD', 'MD')}")
    _LATEX[_letter] = rf"\ensuremath{{\{_name}}}"


def one_line(text: str) -> str:
    """Replace line breaks, tabs and other control characters by spaces."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]", " ", text)


def escape_html(text: str) -> str:
    """Escape markup. A dollar gets its own element, so that MathJax finds no pair of them."""
    return html.escape(one_line(text)).replace("$", "<span>$</span>")


def escape_latex(text: str) -> str:
    """Escape LaTeX's special characters, and give negative numbers a true minus sign."""
    escaped = "".join(_LATEX.get(char, char) for char in one_line(text))
    escaped = re.sub(r"(?<![^\s(])-(?=\d)", r"\\ensuremath{-}", escaped)
    return re.sub(r"-(?=-)", "-{}", escaped)


def escape_markdown(text: str, *, block: bool = False) -> str:
    """Escape markup. The start of a ``block`` must not read as a list or a rule either."""
    text = html.escape(one_line(text).strip(), quote=False)
    text = re.sub(r"[\\`*_\[\]{}|#~^$@]", r"\\\g<0>", text)
    return re.sub(r"^(\d*)([-+=.):])(?!\d)", r"\1\\\2", text) if block else text


def escape_csv(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula. Numbers need none."""
    text = one_line(text)
    start = unicodedata.normalize("NFKC", text).lstrip()[:1]
    harmless = re.fullmatch(r"-|[-+]\d+(\.\d+)?(e[-+]\d+)?%?", text, re.ASCII)
    return f"'{text}" if start in tuple("=+-@") and not harmless else text
