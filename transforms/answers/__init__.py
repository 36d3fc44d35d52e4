"""Transforms that build one sketch and output the answer to one query."""
