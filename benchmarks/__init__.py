"""Speed beside peers in the same run. docs/figures.md holds the results."""
