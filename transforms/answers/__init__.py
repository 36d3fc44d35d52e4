"""Answers out: each transform builds one summary and asks it one question."""
