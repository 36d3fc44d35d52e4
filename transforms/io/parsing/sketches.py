"""Reads a column of sketches in the formats of Apache DataSketches."""

import base64
from collections import defaultdict

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ....core.errors import FormatError
from ....core.interchange import FORMATS, imported
from ....core.schema import Column
from .text import as_text, is_binary, plain_column


def as_sketches(
    wanted: Column, column: pa.Array
) -> tuple[pa.Array, list[tuple[NDArray[np.bool_], str]]]:
    """Their bytes, with null for a missing or a bad one; and the bad rows, by their reason."""
    (like,) = (own(wanted.size) for own, form in FORMATS.items() if form.kind is wanted.kind)
    column = plain_column(column)
    given = column.to_pylist() if is_binary(column.type) else as_text(column).to_pylist()
    values: list[bytes | None] = [None] * len(given)
    problems = defaultdict[str, NDArray[np.bool_]](lambda: np.zeros(len(given), bool))
    for row, value in enumerate(given):
        try:
            if value:
                imported(data := _decoded(value), like)
                values[row] = data
        except FormatError as error:
            problems[f"{wanted.name} is {error}"][row] = True
        except ValueError as error:
            problems[f"in {wanted.name}, {error}"][row] = True
    return pa.array(values, pa.binary()), [(rows, reason) for reason, rows in problems.items()]


def _decoded(value: bytes | str) -> bytes:
    """Text is Base64, as in JSON; hexadecimal, as PostgreSQL prints it; or the bytes themselves."""
    if isinstance(value, bytes):
        return value
    if value < " ":
        return value.encode()
    try:
        if value.startswith("\\x"):
            return bytes.fromhex(value[2:])
        return base64.b64decode(value.strip(), validate=True)
    except ValueError:
        raise FormatError("neither bytes nor Base64") from None
