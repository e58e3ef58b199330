"""Any kernel, and any number of scenarios."""
