"""The functions, arrays and printouts of Mathematica, Maple, R and SymPy, beside our own."""
