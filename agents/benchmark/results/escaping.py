"""Users' text, kept as text in Markdown and in LaTeX."""

import re
import unicodedata

from discovery_env.utils.text import printable

_COMMANDS = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi "
    "Omega epsilon phi mu pm times le ge ne approx infty to cdot surd"
)
_MATHS = dict(
    zip("αβγδεζηθικλμνξπρςστυφχψωΓΔΘΛΞΠΣΥΦΨΩϵϕµ±×≤≥≠≈∞→·√", _COMMANDS.split(), strict=True)
)
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"},
    **{"−": "$-$", "†": r"$^\dagger$", "–": "--", "—": "---", "²": "$^2$"},
    **{"ß": r"{\ss}", "ø": r"{\o}", "Ø": r"{\O}", "æ": r"{\ae}", "Æ": r"{\AE}"},
    **{"ł": r"{\l}", "Ł": r"{\L}", "œ": r"{\oe}", "Œ": r"{\OE}"},
    **{character: f"$\\{name}$" for character, name in _MATHS.items()},
}
# The combining accents that pdfLaTeX has with no further package, and the command for each.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def markdown(text: str) -> str:
    r"""Escape one cell, or one paragraph.

    >>> print(markdown("# a_b"), markdown("1. x"), markdown("-0.5"))
    \# a\_b 1\. x -0.5
    """
    line = re.sub(r"([\\`*_\[\]<>|&~$#])", r"\\\1", printable(text).lstrip())
    return re.sub(r"^(\d+(?=[.)] )|(?=[-+] ))", r"\1\\", line)  # or it would start a list


def latex(text: str) -> str:
    r"""Escape a text, in ASCII. A character that pdfLaTeX lacks is written as its code point.

    >>> print(latex("ε_1 café 語"))
    $\varepsilon$\_1 caf\'{e} (U+8A9E)
    """
    signed = "−" + text[1:] if re.fullmatch(r"-[\d. ±]+", text) else text
    return "".join(map(_in_latex, unicodedata.normalize("NFC", printable(signed))))


def _in_latex(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"
