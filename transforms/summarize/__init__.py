"""GROUP BY over Arrow batches, with no Python object for each row."""
