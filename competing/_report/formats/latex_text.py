"""Users' text in commands that pdfLaTeX knows without any package."""

from __future__ import annotations

import re
import unicodedata


def _pairs(text: str, template: str) -> dict[str, str]:
    """Read words that are each a character followed by what goes into the template."""
    return {word[0]: template % word[1:] for word in text.split()}


_MATH = r"\ensuremath{%s}"
_GREEK = r"""
    α\alpha β\beta γ\gamma δ\delta ε\epsilon ζ\zeta η\eta θ\theta ι\iota κ\kappa λ\lambda μ\mu ν\nu
    ξ\xi οo π\pi ρ\rho ς\varsigma σ\sigma τ\tau υ\upsilon φ\phi χ\chi ψ\psi ω\omega Γ\Gamma Δ\Delta
    Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Υ\Upsilon Φ\Phi Ψ\Psi Ω\Omega
"""
_SIGNS = r"""
    ≥\geq ≤\leq ⩾\geq ⩽\leq ≧\geq ≦\leq ≠\neq −- ≈\approx ∼\sim ≃\simeq ≅\cong ≡\equiv ∝\propto ≪\ll
    ≫\gg ±\pm ∓\mp ×\times ÷\div ·\cdot ⋅\cdot ∙\cdot ∗\ast ∞\infty √\surd ∆\Delta ∑\Sigma ∂\partial
    ∈\in ∩\cap ∪\cup ∅\emptyset ′' ″'' ‴''' →\rightarrow ←\leftarrow ↑\uparrow ↓\downarrow
    ↔\leftrightarrow ⇒\Rightarrow ⇔\Leftrightarrow •\bullet ●\bullet ○\circ °{}^\circ ✓\surd ✗\times
"""
_LETTERS = "łl ŁL øo ØO æae ÆAE œoe ŒOE ßss ıi §S ¶P †dag ‡ddag £pounds …dots"
_LETTERS += " –textendash —textemdash ‘textquoteleft ’textquoteright ʼtextquoteright"
_LETTERS += " “textquotedblleft ”textquotedblright ‰textperthousand €texteuro ¥textyen ¢textcent"
_LETTERS += " ©textcopyright ®textregistered ™texttrademark ¡textexclamdown ¿textquestiondown"
_ONLY_IN_T1 = "đdj ĐDJ ðdh ÐDH þth ÞTH ŋng ŊNG «guillemotleft »guillemotright ‚quotesinglbase"
_ONLY_IN_T1 += " „quotedblbase ‹guilsinglleft ›guilsinglright"
_CHARACTERS = {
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
    **_pairs(_GREEK + _SIGNS, _MATH),
    **_pairs("ΑA ΒB ΕE ΖZ ΗH ΙI ΚK ΜM ΝN ΟO ΡP ΤT ΧX ‐- ‒- ⁄/ ∕/ ʻ` ´'", "%s"),
    **_pairs(_LETTERS, r"\%s{}"),
    **_pairs(_ONLY_IN_T1, r"\UseTextSymbol{T1}{\%s}"),
    **dict.fromkeys("\u2006\u2009\u200a\u202f", r"\,"),
    **dict.fromkeys("\u00ad\u200b\u2060\ufeff", ""),
}
_ABOVE = _pairs(
    "\u0300` \u0301' \u0302^ \u0303~ \u0304= \u0306u \u0307. \u0308\" \u030ar \u030bH \u030cv",
    r"\%s",
)
_BELOW = _pairs("\u0323d \u0326textcommabelow \u0327c \u0328UseTextAccent{T1}{\\k} \u0331b", r"\%s")
_OVER_GREEK = _pairs("\u0301acute \u0302hat \u0303tilde \u0304bar \u0308ddot", r"\%s")
_HOOK, _HORN = "\u0309", "\u031b"  # Vietnamese


def latex_text(text: str) -> str:
    """Latin and Greek letters and common signs become ASCII. Other scripts stay as they are."""
    letters = re.findall(r".[\u0300-\u036f]*", unicodedata.normalize("NFC", text))
    return "".join(_letter(letter) or letter for letter in letters)


def _letter(letter: str) -> str | None:
    """A character with its accents, or None if there are no commands for it."""
    if letter in _CHARACTERS:
        return _CHARACTERS[letter] or "{}"
    if letter.isascii():
        return letter
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if marks:
        return _accented(base, marks)
    if (plain := unicodedata.normalize("NFKC", letter)) == letter:
        return None
    form, inner = unicodedata.decomposition(letter).split()[0], latex_text(plain)
    if form in ("<super>", "<sub>"):
        return rf"\text{form[1:-1]}script{{{inner}}}"
    return r"\mbox{ }" + inner if form == "<fraction>" else inner


def _accented(base: str, marks: list[str]) -> str | None:
    if (text := _letter(base)) is None:
        return None
    if text.startswith(r"\ensuremath"):
        if not _OVER_GREEK.keys() >= set(marks):
            return None
        for mark in marks:
            text = f"{_OVER_GREEK[mark]}{{{text}}}"
        return _MATH % text
    above = [mark for mark in marks if mark not in _BELOW and mark != _HORN]
    if not {*_ABOVE, _HOOK} >= set(above):
        return None
    if above and base in "ij":
        text = f"\\{base}"
    for level, mark in enumerate(above):
        if mark != _HOOK and not level:
            text = f"{_ABOVE[mark]}{{{text}}}"
            continue
        # TeX sets neither a hook, nor one accent on another.
        sign = r"\raisebox{.3ex}{\scriptsize'}" if mark == _HOOK else _ABOVE[mark] + "{}"
        lift = 0.45 * level + 0.55 * base.isupper()
        top = rf"\hidewidth\raisebox{{{lift:g}ex}}{{{sign}}}\hidewidth"
        text = rf"\leavevmode{{\ooalign{{{text}\cr{top}}}}}"
    for mark in marks:
        text = f"{_BELOW[mark]}{{{text}}}" if mark in _BELOW else text
    return text + r"\kern-.15em{\scriptsize'}\kern-.05em{}" * (_HORN in marks)
