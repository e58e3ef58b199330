"""Exact algebra by rule. It knows nothing of designs."""
