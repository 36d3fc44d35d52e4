"""The fast path: from Arrow batches to summaries, with no Python object for each row."""
