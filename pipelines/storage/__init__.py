"""Atomic and conditional file operations, on a local disk or an object store."""
