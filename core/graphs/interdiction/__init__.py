"""What to remove, within a budget, to do the most harm (Chestnut, 2015, chapter 4)."""
