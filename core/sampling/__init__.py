"""Samples of a stream, and the estimates that they give."""
