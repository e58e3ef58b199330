"""Tables in a LaTeX manuscript or in Markdown, as cells of text with their lines."""
