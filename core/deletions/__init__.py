"""Summaries of the keys that survive insertions and deletions."""
