"""Optimization problems whose solutions stay steady between steps."""
