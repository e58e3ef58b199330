"""Formulas that are fit to print: from a normal form to a short SymPy formula.

A normal form is fully multiplied out, which suits calculation but not a reader. To *tidy* it is to search for
the way of factoring and grouping its terms that is shortest in print. The value never changes. Start with
``forms.py``.

* ``forms.py``: the three entry points, which prefer a product, a sum or one over a sum.
* ``style.py``: what a model says about its formulas, such as that b - a should stay together.
* ``brackets.py``: sums in brackets, which the normal form does not multiply out.
* ``lengths.py``: the printed length of a form, by which candidates are compared.
* ``writer.py``: the chosen form in SymPy, with few minus signs.
* ``splits.py``: the ways to split a sum into groups of terms.
* ``search.py``: the candidates, and the choice among them.
* ``method_cache.py``: a cache for each object, with which the classes of this folder remember their results.
"""
