"""A user's caption: text, with mathematics between dollar signs.

Only mathematics that is well formed and keeps to known commands is typeset, so a caption can neither run
code nor stop the compiler. Anything else stays text, as do the prices in "$5 or $6".
"""

from __future__ import annotations

import re
import string
from collections.abc import Iterator

from symdesign.report.tex_text import GREEK, GREEK_COMMANDS, escape


def _commands(names: str) -> set[str]:
    return {"\\" + name for name in names.split()}


_SPAN = re.compile(r"(?<![\\$])\$(?![\s$])([^$]{1,400}?)(?<![\s\\])\$(?![\d$])|\\\((.{1,400}?)\\\)")
_TOKEN = re.compile(r"\\(?:text|mbox)\{[A-Za-z0-9 ,.()-]*\}|\\[A-Za-z]+|\\.|\S")
_SIMPLE = {
    *string.ascii_letters,
    *string.digits,
    *"+-=<>()[]|/,.;:!*",
    *_commands(" ".join(GREEK_COMMANDS)),
    *_commands("infty ast star top prime circ pm mp partial dagger"),
}
_DELIMITERS = {*"()[]|./", *_commands("{ } | lvert rvert langle rangle lfloor rfloor lceil rceil vert")}
_SIGNS = (
    _DELIMITERS
    | _commands(
        "le leq ge geq ne neq in notin to mapsto rightarrow approx sim simeq equiv propto times cdot ll gg "
        "mid cup cap subset subseteq wedge vee forall dots ldots cdots sum prod int quad , ; ! % "
        "exp log ln sin cos tan sinh cosh tanh arctan min max det lim inf sup"
    )
    | {"\\ "}
)
_FONTS = _commands("mathrm mathbf mathit mathsf mathcal mathbb")
_ARGUMENTS = {
    **dict.fromkeys(_FONTS | _commands("boldsymbol operatorname sqrt"), 1),
    **dict.fromkeys(_commands("hat tilde bar dot vec widehat widetilde overline"), 1),
    **dict.fromkeys(_commands("frac tfrac dfrac binom"), 2),
}
_SCRIPTS = re.compile(r"_?'*\^?|'*\^?_")  # what one atom can carry
_MOST_GROUPS = 60  # TeX nests a bounded number


def _is_text(token: str) -> bool:
    return token.endswith("}") and len(token) > 2


class _Reader:
    """Each method says whether what comes next is well formed."""

    def __init__(self, tex: str) -> None:
        self._tokens = iter(_TOKEN.findall(tex))

    def _next(self) -> str:
        return next(self._tokens, "")

    def sequence(self, closer: str) -> bool:
        scripts = ""
        while (token := self._next()) != closer:
            if token in ("^", "_", "'"):
                scripts += token
                well_formed = bool(_SCRIPTS.fullmatch(scripts)) and (
                    token == "'" or self._argument(script=True)
                )
            else:
                scripts, well_formed = "", self._atom(token)
            if not well_formed:
                return False
        return True

    def _atom(self, token: str) -> bool:
        if token == r"\left":
            return self._next() in _DELIMITERS and self.sequence(r"\right") and self._next() in _DELIMITERS
        if token in _ARGUMENTS:
            return all(self._argument() for _ in range(_ARGUMENTS[token]))
        return self.sequence("}") if token == "{" else token in _SIMPLE or token in _SIGNS or _is_text(token)

    def _argument(self, script: bool = False) -> bool:
        token = self._next()
        single = token == "{" or (token in _SIMPLE and token != "[")
        return (single or (script and (token in _FONTS or token.startswith(r"\text{")))) and self._atom(token)


def parts(caption: str) -> Iterator[tuple[str, str]]:
    """Text, and the mathematics that follows it, if any."""
    done = 0
    for match in _SPAN.finditer(caption):
        tex = "".join(f"\\{GREEK[x]} " if x in GREEK else x for x in " ".join((match[1] or match[2]).split()))
        if tex and tex.count("{") + tex.count("\\") <= _MOST_GROUPS and _Reader(tex).sequence(""):
            yield caption[done : match.start()], tex.strip()
            done = match.end()
    yield caption[done:], ""


def spaced(prose: str, escaped: str) -> str:
    """Escaping drops the spaces at the ends, which matter beside mathematics."""
    return " " * prose[:1].isspace() + escaped + " " * (prose[-1:].isspace() and bool(escaped))


def in_latex(caption: str) -> str:
    return "".join(spaced(x, escape(x)) + (f"${tex}$" if tex else "") for x, tex in parts(caption)).strip()
