"""Text in LaTeX, and the tables of the letters that LaTeX spells by commands.

Whatever a user's text holds, its escaped form is ASCII, compiles with pdflatex without further packages, and
runs no command. A character that this cannot show is printed as its code point, such as [U+65F6].
"""

from __future__ import annotations

import re
import unicodedata

_GREEK_LETTERS = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_SPELLINGS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon "
    "phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
GREEK_NAMES = dict(zip(_GREEK_LETTERS, _SPELLINGS.split(), strict=True))
"""The name of each Greek letter that LaTeX has a command for."""

GREEK_COMMANDS = {*GREEK_NAMES.values(), "varepsilon", "vartheta", "varphi", "varrho", "ell"}
"""The commands, without their backslash, that print one letter."""

SPECIAL_FUNCTION_LETTERS = {
    "fresnels": "S",
    "fresnelc": "C",
    "LambertW": "W",
    "besselj": "J",
    "besseli": "I",
    "besselk": "K",
    "expint": "E",
    "polylog": "Li",
}
"""The letters of special functions, by SymPy's names. They are set upright, unlike a parameter."""

_PUNCTUATION = {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    '"': "''",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
}
_LETTER_COMMANDS = {
    "ß": "ss",
    "ø": "o",
    "Ø": "O",
    "ł": "l",
    "Ł": "L",
    "æ": "ae",
    "Æ": "AE",
    "œ": "oe",
    "Œ": "OE",
}
_MATH_SIGNS = {
    "<": "<",
    ">": ">",
    "|": "|",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "±": r"\pm",
    "×": r"\times",
    "·": r"\cdot",
    "−": "-",
    "∞": r"\infty",
    "≈": r"\approx",
    "²": "^2",
    "³": "^3",
    "°": r"^\circ",
}
# The LaTeX for each character that cannot stand for itself, apart from letters with accents.
_ESCAPES = {
    **{char: "\\" + char for char in "#$%&_{}"},
    # Without braces, these could join the command or the character before them, as in \\[ or ?`.
    **{char: f"{{{char}}}" for char in "[]*`"},
    **_PUNCTUATION,
    **{char: f"\\{name}{{}}" for char, name in _LETTER_COMMANDS.items()},
    **{char: f"$\\{name}$" for char, name in GREEK_NAMES.items()},
    **{char: f"${tex}$" for char, tex in _MATH_SIGNS.items()},
}
_ACCENT_COMMANDS = {
    "\N{COMBINING GRAVE ACCENT}": "`",
    "\N{COMBINING ACUTE ACCENT}": "'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
    "\N{COMBINING TILDE}": "~",
    "\N{COMBINING MACRON}": "=",
    "\N{COMBINING BREVE}": "u",
    "\N{COMBINING DOT ABOVE}": ".",
    "\N{COMBINING DIAERESIS}": '"',
    "\N{COMBINING RING ABOVE}": "r",
    "\N{COMBINING DOUBLE ACUTE ACCENT}": "H",
    "\N{COMBINING CARON}": "v",
    "\N{COMBINING CEDILLA}": "c",
}
# The words of our own sentences that are mathematics.
_NOTATION = {
    "D_star": "$D^*$",
    "D*": "$D^*$",
    "P_a": "$P_a$",
    "P_b": "$P_b$",
    "f_tilde": r"$\tilde f$",
    "mu_j": r"$\mu_j$",
    "mu": r"$\mu$",
    "-": "--",
    **{f"Ds-{word}": f"$D_s$-{word}" for word in ("optimal", "efficiency", "efficiencies")},
}
# A long word is cut into chunks of so many characters.
_ASCII_CHUNK_LENGTH = 12
# The chunks of other words are shorter, since each character may be printed as its code point.
_OTHER_CHUNK_LENGTH = 3


def escape(prose: str) -> str:
    """Return LaTeX that prints text as it was typed, on one line. Long words can break."""
    words = unicodedata.normalize("NFC", prose).split()
    return " ".join(r"\allowbreak{}".join(escaped_chunks(word)) for word in words)


def escape_with_notation(prose: str) -> str:
    """Escape one of our own sentences, but typeset the paper's notation in it, such as P_a and D*."""
    words = []
    for word in prose.split():
        stem = word.rstrip(".,:;")
        if stem in _NOTATION:
            words.append(_NOTATION[stem] + word.removeprefix(stem))
        else:
            words.append(escape(word))
    return " ".join(words)


def escaped_chunks(word: str) -> list[str]:
    """Escape a word, and cut it into chunks that are short enough for any column.

    A word that is no longer than two chunks stays whole.
    """
    length = _ASCII_CHUNK_LENGTH if word.isascii() else _OTHER_CHUNK_LENGTH
    if len(word) <= 2 * length:
        chunks = [word]
    else:
        chunks = [word[start : start + length] for start in range(0, len(word), length)]
    return ["".join(map(_escape_character, chunk)) for chunk in chunks]


def _escape_character(char: str) -> str:
    """Return the LaTeX for one character in text mode."""
    if char in _ESCAPES:
        return _ESCAPES[char]
    if char.isascii() and char.isprintable():
        return char
    decomposed = unicodedata.normalize("NFD", char)
    letter, accent = decomposed[0], decomposed[1:]
    if letter.isascii() and accent in _ACCENT_COMMANDS:
        return f"\\{_ACCENT_COMMANDS[accent]}{{{letter}}}"
    return f"{{[U+{ord(char):04X}]}}"


def safe_label_key(label: str) -> str:
    r"""Return a key for ``\label``, with a hyphen in place of each character that TeX might act on."""
    return re.sub(r"[^A-Za-z0-9:._+/-]", "-", label)
