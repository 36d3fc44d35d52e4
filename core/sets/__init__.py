"""Sketches of sets: their overlaps, their members, and distinct counts by key."""
