"""Samples with probability proportional to size (PPS) that stay steady between steps."""
