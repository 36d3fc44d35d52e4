"""Delimited text with no quotes, in which a backslash escapes a delimiter or a line break.

Snowflake, Redshift with ESCAPE, MySQL's OUTFILE and PostgreSQL's COPY write it.
"""

import re

from .limits import MAX_RECORD_SIZE

_ESCAPE = re.compile(rb"\\(.)", re.DOTALL)
_LETTERS = {b"b": b"\b", b"f": b"\f", b"n": b"\n", b"r": b"\r", b"t": b"\t", b"v": b"\v"}
_NULL = rb"\N"


def without_escapes(text: bytes) -> bytes:
    """Text with the same rows and fields, and no quotes, from which to tell the delimiter."""
    return _ESCAPE.sub(b"_", text).replace(b'"', b"_")


class Requoter:
    """Writes such text again as RFC 4180 has it."""

    def __init__(self, delimiter: str) -> None:
        ends = re.escape(delimiter.encode()) + rb"\r\n"
        self._special_field = re.compile(
            rb'(?<![^%b])[^%b\\"]*+(?:\\.|")(?:[^%b\\]++|\\.)*+' % (ends, ends, ends), re.DOTALL
        )
        self._held = b""

    def feed(self, data: bytes, is_last: bool) -> bytes:
        """A record that is not yet whole is held back, unless it is too long to be read."""
        data = self._held + data
        end = len(data) if is_last else _end_of_records(data)
        if len(data) - end > MAX_RECORD_SIZE:
            end = len(data)
        data, self._held = data[:end], data[end:]
        return self._special_field.sub(_quoted, data) if b"\\" in data or b'"' in data else data


def _end_of_records(data: bytes) -> int:
    # With each pair of backslashes gone, one that is left escapes what follows it.
    return data.replace(b"\\\\", b"__").replace(b"\\\n", b"__").rfind(b"\n") + 1


def _quoted(field: re.Match[bytes]) -> bytes:
    if field[0] == _NULL:
        return b'""'
    text = _ESCAPE.sub(lambda escape: _LETTERS.get(escape[1], escape[1]), field[0])
    return b'"%b"' % text.replace(b'"', b'""')
