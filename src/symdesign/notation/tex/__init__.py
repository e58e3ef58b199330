"""The front end for LaTeX."""
