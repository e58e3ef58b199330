"""Typesetting in LaTeX: text, formulas and tables that compile and fit the page, whatever they hold.

TeX is not run, so what fits is decided from estimates of widths and heights. All lengths are in TeX's points,
for the article class at 10 points, whose text block is 345 wide and 550 high. The estimates err on the large
side. ``tests/report`` compiles the output, and fails on any overfull box.

Start with ``paragraphs.py``. Each file builds on those above it:

- ``escaping.py``: escaping text.
- ``math_printer.py``: `MathPrinter`, which writes a formula in its usual, compact form.
- ``captions.py``: a user's caption, in which only safe mathematics is typeset.
- ``sizes.py``: the estimates of widths and heights.
- ``line_breaking.py``: a wide formula in a form that TeX can break across lines.
- ``paragraphs.py``: lines of prose, and displayed equations.
- ``folded_lines.py``: the lines beneath a row of a table, which give its folded columns.
- ``columns.py``: fitting a table to the width of the page.
- ``tabulars.py``: writing the cells of a table.
- ``pages.py``: fitting a table, with its caption and notes, to the height of the page.
"""
