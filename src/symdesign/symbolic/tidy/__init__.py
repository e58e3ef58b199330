"""Forms fit to print."""
