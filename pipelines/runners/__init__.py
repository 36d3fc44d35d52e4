"""Starts jobs on each runner."""
