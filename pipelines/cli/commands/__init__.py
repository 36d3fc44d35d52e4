"""One module for each command. Its `run` returns the text to print."""
