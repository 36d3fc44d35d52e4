"""Turns the columns that were read into typed events, and finds the rows to reject."""
