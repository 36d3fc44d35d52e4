"""The `admit` command. Its decisions depend on the order of the rows, so it runs in one process."""
