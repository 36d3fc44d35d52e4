"""The sources of live input."""
