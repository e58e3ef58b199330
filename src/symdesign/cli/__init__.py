"""The command line: arguments in; a report and an exit status out.

A *verb* is a subcommand, such as ``derive``. Most call the Python function of the same name, and none does
any mathematics here. Start with ``design_verbs.py``, whose verbs are the shortest.

* ``running.py`` runs the command, and turns whatever happens into one of the statuses of ``status.py``.
* ``commands.py`` lists the verbs. They are defined in ``formula_verbs.py``, ``exact_verb.py``,
  ``design_verbs.py``, ``table_verb.py`` and ``estimate_verb.py``.
* ``verb.py`` has the class of a verb: how its words are split, and how its help is laid out.
* ``model_options.py``, ``criterion_options.py`` and ``output.py`` have the options that several verbs share,
  and act on them.
* ``constraint_options.py`` has the options that restrict the times, for optimize and table.
* ``tables.py`` holds the tables of one command, and ``cluster.py`` connects to a Dask cluster for them.
* ``pilot_study.py`` fits a data file, with help from ``time_column.py``. ``next_study.py`` then writes the
  command that plans the next study.
"""

from symdesign.cli.running import main

__all__ = ["main"]
