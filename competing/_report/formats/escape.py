"""Make users' text print as typed."""

from __future__ import annotations

import html
import re
import unicodedata

from competing._report.formats.latex_text import latex_text


def one_line(text: str) -> str:
    """Replace line breaks, tabs and other control characters by spaces."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]", " ", text)


def escape_html(text: str) -> str:
    """Escape markup. A dollar gets its own element, so that MathJax finds no pair of them."""
    return html.escape(one_line(text)).replace("$", "<span>$</span>")


def escape_latex(text: str) -> str:
    """Escape LaTeX's special characters, and give negative numbers a true minus sign."""
    escaped = latex_text(one_line(text))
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
