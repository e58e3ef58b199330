"""SymPy plumbing that knows nothing of designs."""
