"""The commands that ask about each window's graph."""
