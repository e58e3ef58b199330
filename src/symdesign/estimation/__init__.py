"""From observations to estimates: least squares over a series, and REML."""
