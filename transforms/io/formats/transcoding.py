"""Turns any text into what the parsers take: UTF-8, with a line feed after each record."""

import codecs
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO

from ..errors import DataError
from ._json import Unfolder
from .escaped_text import Requoter
from .names import leaves, matching_names

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# An object that has a list of objects, after nothing but plain values.
_LIST_OF_RECORDS = re.compile(
    r"""\{\s*+((?:"[^"\\]*+"\s*+:\s*+(?:"(?:[^"\\]|\\.)*+"|[-+.\w]++)\s*+,\s*+)*+)"""
    r'"([Rr]ecords|logEvents|data|events|items|results|rows|value)"\s*:\s*\[\s*[]{]'
)
_BAD_BYTE = re.compile("[\udc80-\udcff]")
_GOOD_LETTER = re.compile("[^\0-\x7f\udc80-\udcff]")

# What cannot be decoded becomes a byte that UTF-8 never has, so that its row is rejected.
codecs.register_error("beamsketch", lambda error: ("\udcff", error.end))


@dataclass(frozen=True)
class Transcoding:
    encoding: str = "utf-8"
    lone_returns: bool = False  # Whether a carriage return alone ends a line.
    unfold: bool = False  # Whether JSON values are in an array, span lines, or share one.
    member: str = ""  # The name of that array, if an object is around it.
    escaped_delimiter: str = ""  # That of text in which a backslash escapes it.

    @classmethod
    def of(cls, head: bytes, name: str, encoding: str | None) -> "Transcoding":
        found = cls(_encoding_of(head, name, encoding))
        unquoted = re.sub(rb'"[^"]*("|$)', b"", found.transcoded(head))
        return replace(found, lone_returns=b"\n" not in unquoted and b"\r" in unquoted)

    def for_json(self, head: bytes, wanted: Sequence[str] = ()) -> "Transcoding":
        text = self.transcoded(head).decode(errors="replace").lstrip()
        unfold = bool(re.match(r"\[\s*(\{|\]\s*$)|\{\s*\n", text))
        first, wrapper = None, _LIST_OF_RECORDS.match(text)
        with suppress(ValueError, RecursionError):
            first, end = json.JSONDecoder().raw_decode(text)
            unfold = unfold or "\n" in text[:end] or text[end:].lstrip(" ").startswith("{")
        if not wrapper:
            return replace(self, unfold=unfold)
        outer = [*leaves(first or {}), *re.findall(r'"([^"]*)"\s*:', wrapper[1]), wrapper[2]]
        if any(matching_names(name, outer) for name in wanted) or (
            len(set(outer)) > 1 and not wanted
        ):
            return replace(self, unfold=unfold)
        return replace(self, unfold=True, member=wrapper[2])

    def transcoded(self, head: bytes) -> bytes:
        """The start of a file, less any byte-order mark."""
        text = Transcoder(replace(self, escaped_delimiter="")).feed(head)
        if self.escaped_delimiter:
            text = Requoter(self.escaped_delimiter).feed(text, is_last=True)
        return text.removeprefix(codecs.BOM_UTF8)


class Transcoder:
    def __init__(self, transcoding: Transcoding) -> None:
        self._lone_returns = transcoding.lone_returns
        self._unfolder = Unfolder(transcoding.member.encode()) if transcoding.unfold else None
        self._decoder = self._requoter = None
        if transcoding.escaped_delimiter:
            self._requoter = Requoter(transcoding.escaped_delimiter)
        if transcoding.encoding != "utf-8":
            self._decoder = codecs.getincrementaldecoder(transcoding.encoding)("beamsketch")
        self._is_first = True

    @property
    def is_whole(self) -> bool:
        return self._unfolder is None or self._unfolder.is_whole

    def feed(self, data: bytes) -> bytes:
        """No bytes mean the end."""
        is_last = not data
        if self._decoder:
            data = self._decoder.decode(data, is_last).encode(errors="surrogateescape")
        if self._is_first:
            data, self._is_first = data.removeprefix(codecs.BOM_UTF8), False
        if self._lone_returns:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if self._requoter:
            data = self._requoter.feed(data, is_last)
        return self._unfolder.feed(data) if self._unfolder else data


class TranscodedFile:
    """It can only be read from start to end."""

    def __init__(self, file: IO[bytes], transcoding: Transcoding, name: str) -> None:
        self._file, self._transcoder, self._name = file, Transcoder(transcoding), name
        self._ready, self._ended = bytearray(), False

    def read(self, size: int) -> bytes:
        while len(self._ready) < size and not self._ended:
            data = self._file.read(max(size, 2**12))
            self._ready += self._transcoder.feed(data)
            self._ended = not data
        if self._ended and not self._transcoder.is_whole:
            raise DataError(f"{self._name} is damaged or cut short: its JSON is never closed")
        data = bytes(self._ready[:size])
        del self._ready[:size]
        return data

    def readinto(self, buffer: memoryview) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def _encoding_of(head: bytes, name: str, given: str | None) -> str:
    """A byte-order mark settles it. No code page can be told from another, so none is guessed."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if re.match(rb"([^\0]\0){4}", head):
        return "utf-16-le"
    if re.match(rb"(\0[^\0]){4}", head):
        return "utf-16-be"
    if given:
        return {"utf-8-sig": "utf-8", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(
            known := codecs.lookup(given).name, known
        )
    if not head.isascii():
        _check_utf8(codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(head), name)
    return "utf-8"


def _check_utf8(text: str, name: str) -> None:
    """One bad line, or a few among good ones, is damage that costs only those rows."""
    lines = re.split(r"\r\n|\r|\n", text)
    bad = [number for number, line in enumerate(lines) if _BAD_BYTE.search(line)]
    good = sum(bool(_GOOD_LETTER.search(x)) and not _BAD_BYTE.search(x) for x in lines)
    if bad and (bad[0] == 0 or len(bad) > max(1, good)):
        shown = lines[bad[0]].encode(errors="surrogateescape").decode(errors="backslashreplace")
        raise DataError(
            f"{name} is not UTF-8 text: line {bad[0] + 1} is '{shown:.120}'. Name its code page "
            "with --encoding, such as cp1252 for Western Europe, cp1251, shift_jis or gbk; "
            "with --encoding utf-8, such lines are rejected"
        )
