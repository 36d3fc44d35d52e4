"""One-pass selection from a stream of known length and random order."""
