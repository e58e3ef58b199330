"""The whole trajectory, exactly: derive, verify, table, doob."""
