"""The values printed in the paper, as data, and their comparison with derived ones."""
