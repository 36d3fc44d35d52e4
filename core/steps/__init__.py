"""What carries state from each window to the next."""
