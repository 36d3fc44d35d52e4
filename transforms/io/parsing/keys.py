"""Makes keys and groups that look the same be the same."""

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ._keys import Look, looks
from .text import distinct_texts, string_buffers

NULL_WORDS = frozenset(["NA", "N/A", "n/a", "#N/A", "NaN", "nan", "null", "NULL", "None", "\\N"])


def normalize_keys(text: pa.Array, exact: bool) -> tuple[pa.Array, set[str]]:
    """Unless `exact`, the text is trimmed and in normal form C. Also gives the NULL_WORDS in it."""
    found = looks(*string_buffers(text))
    if not found.any():
        return text, set()
    if not exact and (found & Look.PADDED.value).any():
        text = pc.ascii_trim_whitespace(text)
        found = looks(*string_buffers(text))
    if not exact and (rows := found & Look.UNCOMPOSED.value > 0).any():
        texts, codes = distinct_texts(text.filter(rows))
        if (plain := list(map(_plain, texts))) != texts:
            text = pc.replace_with_mask(text, pa.array(rows), pa.array(plain).take(codes))
    words, _ = distinct_texts(text.take(np.flatnonzero(found & Look.NULL_LIKE.value)))
    return text, set(words) & NULL_WORDS


def keys_as_read(labels: list[str], exact: bool) -> list[str]:
    """Labels from the command line, as they would be read from a file."""
    text = pa.array([x.encode(errors="replace") for x in labels], pa.binary()).cast(pa.string())
    return list(normalize_keys(text, exact)[0].to_pylist())


def _plain(text: str) -> str:
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").strip()
