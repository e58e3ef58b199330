"""A whole printed table, row by row."""
