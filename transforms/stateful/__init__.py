"""Transforms that carry state from each window to the next."""
