"""Tables with given row and column sums (Chestnut, 2015, chapter 3)."""
