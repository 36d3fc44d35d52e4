"""Reads files, a split at a time, into Arrow columns."""
