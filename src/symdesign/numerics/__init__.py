"""Values of formulas: compiled, in high precision, on intervals and by quadrature."""
