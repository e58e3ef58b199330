"""What keeps a call finite and repeatable, and leaves the caller's process as it found it.

Nothing here knows of designs. Work is bounded in two ways. Our own loops count their steps, so they give the
same result on a busy machine. SymPy cannot be counted, so it runs against the clock, in a process that can be
killed. Start with ``effort.py``.

* ``effort.py`` counts steps, and ``caches.py`` remembers results without hiding steps from that count.
* ``deadline.py`` keeps the time that is left for SymPy. ``isolation.py`` sends a call to a worker process,
  and ``worker.py`` is the program that runs there.
* ``interrupts.py`` notices Ctrl-C even where its exception gets lost.
* ``failures.py`` has the exceptions with which a computation gives up.
* ``limits.py`` has the limits on the size of input.
* ``entry_points.py`` gives each public call our own settings of NumPy, SymPy and Python.
* ``progress.py`` says what a long call is doing, on the line of the terminal that ``terminal.py`` draws.
* ``startup.py`` makes the import of the package quicker.
"""
