"""The pipe tables of a Markdown text."""

from __future__ import annotations

import re

from symdesign.notation.documents.found import Cell, FoundTable

_RULE = re.compile(r"[\s|:]*+(?:-++[\s|:]*+)++")
_PARTS = re.compile(r"\\.|`[^`]*`|\$[^$]*\$|\|")
_OWN_LEAD = "Optimal designs for"  # with which ``Table.markdown`` starts a table


def tables_in(text: str) -> list[FoundTable]:
    lines = text.split("\n")
    heads = [
        k - 1 for k, x in enumerate(lines) if k and "|" in x and "|" in lines[k - 1] and _RULE.fullmatch(x)
    ]
    found: list[FoundTable] = []
    done = 0
    for head in [*heads, len(lines)]:
        if head < done:  # a row of dashes
            continue
        # The text between two tables is divided at its last heading or caption.
        starts = [k for k in range(done, head) if re.match(rf"#+ |{_OWN_LEAD}|\**Table \d", lines[k])]
        start = starts[-1] if starts else head if found else max(0, head - 4)
        if found:
            found[-1].notes = notes = "\n".join(lines[done : starts[0] if starts else head])
            if below := re.match(r"\s*(?:Table)?:.*", notes):  # Pandoc's caption
                found[-1].caption += below[0]
                found[-1].labels[:0] = re.findall(r"\{#([^\s{}]+)", below[0])
        if head < len(lines):
            done = next((k for k in range(head + 2, len(lines)) if "|" not in lines[k]), len(lines))
            caption = "\n".join(lines[start:head])
            labels = [*re.findall(r"\{#([^\s{}]+)", caption), *re.findall(r"^#+ +([^\n{]*[^\s{])", caption)]
            rows = [_row(lines[k], k + 1) for k in (head, *range(head + 2, done))]
            found.append(FoundTable(head + 1, labels, caption, "", True, [rows]))
    return found


def _row(line: str, number: int) -> list[Cell]:
    """A bar between dollar signs is an absolute value."""
    line = line.strip().removeprefix(">").strip()
    is_paired = len(re.findall(r"(?<!\\)\$", line)) % 2 == 0
    bars = [x.start() for x in (_PARTS if is_paired else re.compile(r"\\.|\|")).finditer(line) if x[0] == "|"]
    cells = [line[left + 1 : right] for left, right in zip([-1, *bars], [*bars, len(line)], strict=True)]
    return [Cell(_plain(x), number, raw=x) for x in cells[0 in bars : len(cells) - (len(line) - 1 in bars)]]


def _plain(cell: str) -> str:
    cell = cell.strip().replace(r"\|", "|")
    while marked := re.fullmatch(r"(\*\*|`|\*)(.+)\1", cell):
        cell = marked[2].strip()
    cell = re.sub(r"^\$`(.*)`\$$", r"$\1$", cell)
    return cell if re.search(r"\$|\\[A-Za-z(]|\\\[[A-Z]", cell) else re.sub(r"\\([*_\[\]])", r"\1", cell)
