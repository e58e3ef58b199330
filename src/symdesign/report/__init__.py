"""Output: how a result becomes text, Markdown, LaTeX or JSON.

Each result describes itself once, as a `Report`: a list of blocks, such as equations, lines, tables and
notes. One renderer for each format writes those blocks. So a new result needs no code for any format, and
this package knows nothing of models or designs.

Start with ``blocks.py``, and then read ``result.py`` and ``markdown.py``, which is the shortest renderer.

- ``blocks.py``: the `Report`, and the blocks that it is made of.
- ``groups.py``: groups of rows, and rows of several lines, in a table of numbers.
- ``result.py``: `Result`, the immutable base class that calls the renderers, and writes JSON.
- ``text.py``: one value as a line of plain text. The package's messages use this too.
- ``text_layout.py``: the renderer of plain text.
- ``markdown.py``: the renderer of Markdown.
- ``latex.py``: the renderer of LaTeX.
- ``tex/``: what that needs to typeset formulas and tables, and to fit them on the page.
- ``folding.py``: columns that go beneath their rows, so that a wide table stays in one piece.
- ``abbreviations.py``: letters for the parts that long formulas repeat.
- ``inequalities.py``: chains such as 0 < a < b.
- ``symbol_names.py``: the names of symbols, in plain text and in LaTeX.
- ``files.py``: writing a file so that a failure leaves the earlier one whole.
"""
