"""The tables of a LaTeX manuscript, and the mathematics in each cell."""

from __future__ import annotations

import bisect
import re
from collections.abc import Iterator
from typing import NamedTuple

from symdesign.notation.documents.found import Cell, FoundTable, blanked
from symdesign.notation.documents.macros import arguments, expanded
from symdesign.runtime import limits

_FLOATS = r"(?:sideways|wrap)?table\*?"
# For each kind of tabular, how many arguments come before its rows.
_TABULARS = {
    **dict.fromkeys(["tabular", "longtable", "supertabular", "xtabular", "NiceTabular", "tblr"], 1),
    **dict.fromkeys(["tabular*", "tabularx", "tabulary", "xltabular"], 2),
}
_ANY_TABULAR = "|".join(map(re.escape, _TABULARS))
_RULES = re.compile(
    r"\\(?:hline|hdashline|endhead|endfirsthead|endfoot|endlastfoot|morecmidrules)(?![A-Za-z])"
    r"|\\(?:toprule|midrule|bottomrule|addlinespace)(?![A-Za-z])(?:\[[^\]]{0,40}\])?"
    r"|\\(?:cline|cmidrule|hhline)(?:\[[^\]]{0,40}\])?(?:\([^)]{0,40}\))?\{[^{}]*\}"
)
_LOOKS = re.compile(
    r"\\(?:tiny|scriptsize|footnotesize|small|normalsize|[lL]arge|centering|ragged(?:right|left)|arraybackslash"
    r"|(?:big|math)?strut|boldmath|bfseries|itshape|leavevmode|relax|hfill?)(?![A-Za-z])(?:\[[tb]\])?"
    r"|\\lineskip(?:limit)?=\w+|(?<=\d)\\allowbreak (?=\d)"
)
# How many arguments a command has. Those that wrap leave the last one, and the others leave nothing.
_WRAP = {
    "multicolumn": 3,
    "multirow": 3,
    "resizebox": 3,
    "parbox": 2,
    "raisebox": 2,
    "scalebox": 2,
    "textcolor": 2,
}
_WRAP |= dict.fromkeys(["makecell", "shortstack", "thead", "ensuremath"], 1)
_DROP = {"specialrule": 3, "rule": 2, "setlength": 2}
_DROP |= dict.fromkeys(["noalign", "rowcolor", "cellcolor", "color", "vspace", "hspace", "vphantom"], 1)
_DROP |= dict.fromkeys(["footnote", "tnote", "textsuperscript", "label", "caption"], 1)
_STRUCTURE = re.compile(
    r"\\(?:begin|end)\s*\{[^{}]*\}|\\\\\*?(?:\s*\[\s*-?[\d.]+\s*\\?[a-z]+\s*\])?|\\[A-Za-z]+|\\.|[{}&]"
)
_MARK = re.compile(r"\^\s*(?:\{\s*\\d?dagger\s*\}|\\d?dagger\b)")
_CONTINUED = "(Continued, from row"


class _Environment(NamedTuple):
    name: str
    start: int
    inside: int
    stop: int
    end: int


def _environments(source: str, names: str, start: int, stop: int) -> Iterator[_Environment]:
    """The outermost ones in a stretch of the source. One that is not ended is passed over."""
    opened: list[re.Match[str]] = []
    for match in re.compile(rf"\\(begin|end)\s*\{{({names})\}}").finditer(source, start, stop):
        if match[1] == "begin":
            opened.append(match)
        elif opened and (first := opened.pop()) and not opened:
            yield _Environment(first[2], first.start(), first.end(), match.start(), match.end())


def tables_in(manuscript: str) -> list[FoundTable]:
    return _Manuscript(expanded(manuscript)).tables()


class _Manuscript:
    def __init__(self, source: str) -> None:
        self._source = source
        self._breaks = [match.start() for match in re.finditer("\n", source)]

    def _line(self, position: int) -> int:
        return bisect.bisect_left(self._breaks, position) + 1

    def _boxes(self) -> Iterator[_Environment]:
        """What holds a table with its caption. A float may hold several."""
        for box in _environments(self._source, f"{_FLOATS}|center|{_ANY_TABULAR}", 0, len(self._source)):
            inner = list(_environments(self._source, "subtable|minipage", box.inside, box.stop))
            captioned = [x for x in inner if r"\caption" in self._source[x.inside : x.stop]]
            yield from inner if len(captioned) > 1 else [box]

    def tables(self) -> list[FoundTable]:
        """A table that ``Table.latex`` has split over several boxes is one again."""
        source, found, done = self._source, list[FoundTable](), 0
        for box in self._boxes():
            is_float = bool(re.fullmatch(f"{_FLOATS}|longtable|subtable|minipage", box.name))
            tabulars = list(_environments(source, _ANY_TABULAR, box.start, box.end))
            tabulars = tabulars or list(
                _environments(source, "array", box.start, box.end) if is_float else ()
            )
            above = source[box.start : tabulars[0].start] if tabulars else ""
            starts = [*(x.start for x in tabulars[1:]), box.end]
            below = " ".join(source[x.end : stop] for x, stop in zip(tabulars, starts, strict=False))
            is_next = bool(found) and box.name == "center" and not source[done : box.start].strip()
            if is_next and (not tabulars or _CONTINUED in above or above.rstrip().endswith(r"\par\medskip")):
                found[-1].notes += below if tabulars else source[box.inside : box.stop]
            elif tabulars:
                whole = source[box.start : box.end]
                captions = (
                    arguments(whole, x.end(), 1) for x in re.finditer(r"\\caption\*?(?![A-Za-z])", whole)
                )
                caption = " ".join([above, *(x[0][0] for x in captions if x)])
                labels = [x.strip() for x in re.findall(r"\\label\s*\{([^{}]*)\}", whole)]
                found.append(
                    FoundTable(self._line(box.start), labels, caption, below, is_float or bool(labels))
                )
            else:
                continue
            found[-1].parts += map(self._rows, tabulars)
            done = box.end
        return found

    def _rows(self, tabular: _Environment) -> list[list[Cell]]:
        start = (
            arguments(self._source, tabular.inside, _TABULARS.get(tabular.name, 1)) or ([], tabular.inside)
        )[1]
        rows: list[list[Cell]] = [[]]
        for stop, end, ends_row in [
            *self._separators(start, tabular.stop),
            (tabular.stop, tabular.stop, False),
        ]:
            raw = _RULES.sub(blanked, self._source[start:stop])
            line = self._line(start) + raw[: len(raw) - len(raw.lstrip())].count("\n")
            rows[-1].append(_cell(raw, line, is_math=tabular.name == "array"))
            rows += [[]] if ends_row else []
            start = end
        return [row for row in rows if any(cell.text for cell in row)]

    def _separators(self, start: int, stop: int) -> list[tuple[int, int, bool]]:
        """Those outside braces and environments. What is never closed hides none of them."""
        found: list[tuple[int, int, bool]] = []
        opened: dict[bool, list[int]] = {True: [], False: []}
        for match in _STRUCTURE.finditer(self._source, start, stop):
            mark, own = match[0], opened[match[0] in "{}"]
            if mark == "{" or mark.startswith(r"\begin"):
                own.append(len(found))
            elif (mark == "}" or re.match(r"\\end\s*\{", mark)) and own:
                del found[own.pop() :]
            elif mark in ("&", r"\tabularnewline", r"\cr") or mark.startswith("\\\\"):
                found.append((*match.span(), mark != "&"))
        return found


def _cell(raw: str, line: int, is_math: bool) -> Cell:
    """Without boxes, colours and sizes. Mathematics is between one pair of dollar signs."""
    if len(raw) > 2 * limits.FORMULA_LENGTH:  # it will be refused
        return Cell(raw, line)
    text, sizes, position = _LOOKS.sub(lambda match: "" if match[0].endswith(" ") else " ", raw), {}, 0
    while command := re.compile(r"\\([A-Za-z]+)\*?").search(text, position):
        name, position = command[1], command.end()
        if (count := _WRAP.get(name) or _DROP.get(name)) and (taken := arguments(text, position, count)):
            is_math |= name == "ensuremath"
            sizes[name] = int(taken[0][0]) if re.fullmatch(r"\s*[1-9]\d?\s*", taken[0][0]) else 1
            kept = f"{{{taken[0][-1]}}}" if name == "ensuremath" else taken[0][-1] if name in _WRAP else ""
            text, position = f"{text[: command.start()]} {kept} {text[taken[1] :]}", command.start()
    text, has_dollars = _without_dollars(text)
    text = " ".join(text.split()) if text.strip("{} \t\n") else ""
    shown = f"${text}$" if text and (is_math or has_dollars) else text
    return Cell(shown, line, sizes.get("multicolumn", 1), sizes.get("multirow", 1), raw)


def _without_dollars(text: str) -> tuple[str, bool]:
    """Also without the mark of a footnote. Where that may be a power, the dollars stay, and it is refused."""
    text = re.sub(r"\\(?:mbox|hbox|text[a-z]*)\s*(?=\{\s*\$)", "", _MARK.sub("", text))
    text = re.sub(r"^\s*--(?=[^-])|\\text(?:minus|endash)(?![A-Za-z])", "-", text)
    if re.search(r"[$\d](?:\\,|\s)*+\$\s*(?:\{\})?\^[^$]*\$\s*\Z", text):
        return text, True
    bare = re.sub(r"(\\[\\$])|\$|\\[()]", lambda match: match[1] or " ", text)
    return bare, bare != text
