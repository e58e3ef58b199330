"""How a formula behaves as t approaches a point from one side: its limit, and how fast it grows or vanishes.

This decides whether an integral converges at a singular end, and what a formula such as t*log(t) is worth
there. Read ``orders.py`` and then ``limits.py``.

* ``orders.py``: the scale on which growth is measured.
* ``limits.py``: the entry points, which try the rules first and then the fit.
* ``by_rule.py``: the leading term of a formula, exactly.
* ``by_fit.py``: the growth fitted to values near the point, which is no proof.
* ``at_infinity.py``: limits and growth as t tends to infinity, for a half-line.
* ``leads_at_infinity.py``: the leading term there, exactly.
* ``oscillation.py``: the signs of a leading coefficient that never settles.
"""
