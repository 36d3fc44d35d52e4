"""What Debezium writes for a large value that PostgreSQL has left out of its log."""

import base64

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..errors import DataError
from ..formats.source import RawBatch
from ..parsing.text import plain_column

_TEXT = b"__debezium_unavailable_value"
_HSTORE = b'{"%b":"%b"}' % (_TEXT, _TEXT)
_SPELLINGS = [_TEXT, base64.b64encode(_TEXT), _TEXT.hex().encode(), _HSTORE]


def unavailable(column: pa.Array) -> NDArray[np.bool_]:
    if pa.types.is_dictionary(column.type):
        column = plain_column(column)
    if column.type not in (pa.string(), pa.binary()):
        return np.zeros(len(column), bool)
    return np.asarray(pc.is_in(column.view(pa.binary()), pa.array(_SPELLINGS)))


def refuse_unavailable(raw: RawBatch, names: list[str], rows: NDArray[np.bool_]) -> None:
    for name in names:
        if (unavailable(raw.columns[name]) & rows).any():
            raise unavailable_error(name)


def unavailable_error(name: str) -> DataError:
    return DataError(
        f"{name} is {_TEXT.decode()}, which stands for a large value that the feed has left out; "
        "give the table REPLICA IDENTITY FULL, or use Debezium's ReselectColumnsPostProcessor"
    )
