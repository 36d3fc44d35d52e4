"""The released flags, such as --key_column, as shorthand for measures, and their nested row."""
