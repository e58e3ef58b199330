"""Antiderivatives by rule, and definite integrals."""
