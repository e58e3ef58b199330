"""One triangular kernel, whose information adds up along a path of times."""
