"""`summarize` on an endless stream."""
