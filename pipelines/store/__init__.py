"""The commands that answer from stored sketches, without the events."""
