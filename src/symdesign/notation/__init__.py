r"""Reading formulas: from plain text, LaTeX or another system's output to SymPy objects.

Text is read by one grammar and is never run. What has two readings is refused. What has a usual reading and
a less likely one is read in the usual way, with a note. Start reading at ``parse.py``.

A formula such as ``$D^* = \frac{k}{2}$`` passes through four stages.

1. Its surroundings, here the dollars and ``D^* =``, are taken off.

   - ``wrapping.py``: the `Source` record; delimiters, prompts and left sides.
   - ``quantities.py``: which quantity a left side names.

2. It is cut into tokens.

   - ``tokens.py``: the kinds of tokens, and helpers for lists of them.
   - ``text_tokens.py``: the scanner of plain text.
   - ``tex/``: the scanner of LaTeX.

3. Special notation is rewritten as ordinary calls, and the tokens are parsed into a syntax tree.

   - ``grammar.py``: the grammar, and the pairing of brackets.
   - ``indicators.py``: indicator functions, such as I(t > 2).
   - ``rewrites.py``: the order of the other rewrites; positive parts and minima.
   - ``call_or_product.py``: whether k(t + 1) is a call or a product.
   - ``series_limits.py``, ``series.py``: finite sums and products.

4. The tree becomes a SymPy object.

   - ``builder.py``: the walk over the tree.
   - ``trees.py``: small questions about a node.
   - ``arithmetic.py``: numbers, products, quotients and lists.
   - ``vocabulary.py``: the further functions that a claim may use.
   - ``adjacent_numbers.py``: numbers beside other factors, as in 2 3.
   - ``logarithms.py``: where the argument of a logarithm without brackets ends.
   - ``sizes.py``: limits on powers and arguments.
   - ``systems/``: what each function's name means.

Three parts stand beside these stages.

- ``notes.py`` collects the notes on doubtful readings.
- ``second_readings.py`` lists other ways to read a claim, which is a formula given to `verify`.
- ``documents/`` finds the tables in a manuscript.
"""
