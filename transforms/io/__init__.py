"""Reads files, topics and watched folders as Arrow batches."""
