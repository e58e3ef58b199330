"""Reading users' files: the data of a study, and specifications of tables.

A data file is taken as people save it, with titles, comments, decimal commas or dates. Whatever could be
read in two ways is refused, with the line and a remedy. docs/files.md states the rules for users.
Start with ``read_study`` in ``datafile.py``, which takes a file through these steps:

1. From bytes to text. ``decoding.py`` finds the encoding, ``workbook.py`` writes out a sheet of a
   spreadsheet, and ``markdown.py`` cuts a table out of a Markdown page.
2. From text to rows. ``rows.py`` finds the delimiter, and splits the lines into cells: in blocks
   where they are regular, and otherwise one by one.
3. From rows to columns. ``layout.py`` finds the header and the first row of data, after ``comments.py`` has
   looked for a header among the comments. ``roles.py`` decides which column holds the time, the response
   and so on. ``columns.py`` collects their cells.
4. From cells to values. ``decimals.py`` reads numbers, and ``dates.py`` dates and times of day. ``doses.py``
   finds the rows that are no observations.
5. ``unused_columns.py`` warns of columns that perhaps should have been used.

All steps share ``cells.py``, which tells what a cell holds, and ``titles.py``, which compares the titles of
columns. Apart from all this, ``specfile.py`` reads the TOML file of ``symdesign table``.
"""
