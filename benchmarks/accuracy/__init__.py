"""The study of accuracy: `curves` plots error against bytes, and `coverage` tests the bounds."""
