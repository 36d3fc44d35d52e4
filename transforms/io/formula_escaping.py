"""Keeps a spreadsheet from running a CSV cell as a formula."""

import re

# Text that has apostrophes before such a start gets one more too, so that escaping can be undone.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[-=+@\uff1d\uff0b\uff0d\uff20])")
_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


def escape_formula(text: str) -> str:
    """
    >>> escape_formula("=1+1"), escape_formula("-5"), escape_formula("a=b")
    ("'=1+1", '-5', 'a=b')
    """
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def unescape_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
