"""The state of the measures that need no sketch: counts, sums, extremes and moments."""
