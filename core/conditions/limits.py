"""The size of the largest condition."""

MAX_LENGTH = 10_000  # In characters.
MAX_NESTING = 50  # The parentheses and NOTs around any one part, counted together.
MAX_PATTERN = 256  # Each character of a LIKE pattern can add a step for each character of a row.
MAX_UNDERSCORES = 32  # In a pattern with %, each _ can double the states of RE2's automaton.
