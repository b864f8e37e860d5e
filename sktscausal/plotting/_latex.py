"""Write any label so that pdflatex prints it, without further packages."""

import re
import unicodedata

_TEXT = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the \\ that ends a row, these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
}
_SYMBOLS = (
    r"−- ≥\geq ≤\leq ⩾\geq ⩽\leq ≠\neq ≈\approx ≡\equiv ∼\sim ∝\propto ±\pm ∓\mp ×\times ÷\div "
    r"⋅\cdot ∗\ast ∞\infty ∂\partial ∇\nabla ∆\Delta ∑\sum ∏\prod √\surd ∈\in ∉\notin ′' ″'' "
    r"→\rightarrow ←\leftarrow ↑\uparrow ↓\downarrow ↔\leftrightarrow ⇒\Rightarrow ℓ\ell "
    r"ε\varepsilon ϵ\epsilon φ\varphi ϕ\phi ϑ\vartheta ς\varsigma λ\lambda Λ\Lambda µ\mu"
)
_MATH = {entry[0]: entry[1:] for entry in _SYMBOLS.split()}
# TeX has no command for a Greek letter that looks like a Latin one.
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)")


def as_latex(text: str) -> str:
    """Escape TeX's own characters, and set Greek letters and mathematical signs as formulas."""
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def _character(character: str) -> str:
    if character.isascii() or character in _LIKE_LATIN:
        return _TEXT.get(character) or _LIKE_LATIN.get(character, character)
    if unicodedata.category(character) == "Zs":
        return " "
    formula = _formula(character)
    return character if formula is None else f"${formula}$"


def _formula(character: str) -> str | None:
    if character in _MATH:
        return _MATH[character]
    if "Α" <= character <= "ω" and (greek := _GREEK.fullmatch(unicodedata.name(character, ""))):
        return "\\" + (greek[2].lower() if greek[1] == "SMALL" else greek[2].capitalize())
    kind, _, code = unicodedata.decomposition(character).partition(" ")
    if kind not in ("<sub>", "<super>"):
        return None
    plain = "".join(chr(int(part, 16)) for part in code.split())
    inner = plain if plain.isascii() else _MATH.get(plain)
    return inner and f"{'_' if kind == '<sub>' else '^'}{{{inner}}}"
