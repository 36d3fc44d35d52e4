"""The profile of a table: its measures, what they say of each column, and how two differ."""
