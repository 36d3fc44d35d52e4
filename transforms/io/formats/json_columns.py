"""Takes the named fields out of JSON records, through the wrappers that writers put around them.

The kernel reads plain values. Only records that have something else are looked at again.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..parsing.text import as_text, distinct_texts, is_blank, joined_bytes
from . import connect
from ._json import Fault, split_json
from .names import each_leaf, several_values
from .text import text_column

# MongoDB's Extended JSON puts a value in an object with one of these names.
WRAPPERS = (
    *("$oid", "$uuid", "$symbol", "$date", "$binary", "$timestamp"),
    *("$numberInt", "$numberLong", "$numberDouble", "$numberDecimal"),
)
# Debezium writes a MongoDB document as a string of JSON.
_IN_DOCUMENT = re.compile(r"((?:.*\.)?(?:after|before))\.(.+)")
_DOCUMENT = re.compile(rb'"(after|before)"\s*:\s*"')

Mask = NDArray[np.bool_]


@dataclass
class JsonColumns:
    columns: dict[str, pa.Array]  # Text, by path.
    statuses: NDArray[np.int32]  # As `split_json` gives them.
    problems: list[tuple[Mask, str]] = field(default_factory=list)


def json_columns(data: bytes, starts: NDArray[np.int32], paths: list[str]) -> JsonColumns:
    records = (data[starts[row] : starts[row + 1]] for row in range(len(starts) - 1))
    if not connect.has_envelopes(records):
        return _fields(data, starts, paths)
    inner = {
        x: x if x.startswith((connect.PAYLOAD, "schema.")) else connect.PAYLOAD + x for x in paths
    }
    found = _fields(data, starts, list(dict.fromkeys(inner.values())))
    _apply_schemas(found, data, starts)
    found.columns = {path: found.columns[own] for path, own in inner.items()}
    return found


def as_record(text: bytes | str) -> dict[str, Any]:
    """A record as its fields are named, with its wrappers gone. Empty if it is no JSON object."""
    with suppress(RecursionError, ValueError):
        if isinstance(record := json.loads(text), dict):
            return dict(_opened(record["payload"] or {} if connect.is_envelope(record) else record))
    return {}


def field_names(text: bytes) -> Iterator[str]:
    """Every name that leads to a value of a record, through its wrappers or into them."""
    with suppress(RecursionError, ValueError):
        if isinstance(record := json.loads(text.decode()), dict):
            yield from (name for name, _ in each_leaf(record))
            if (
                b'"$' in text
                or b'"scale"' in text
                or b'"payload"' in text
                or _DOCUMENT.search(text)
            ):
                yield from (name for name, _ in each_leaf(as_record(text)))


def _opened(record: Any) -> Any:
    if not isinstance(record, dict):
        raise ValueError("it is no object")
    fields = {}
    for name, value in record.items():
        if name in ("after", "before") and isinstance(value, str):
            value = as_record(value) or value
        elif isinstance(value, dict):
            is_wrapper = next(iter(value), "") in WRAPPERS or value.keys() == {"scale", "value"}
            value = _single(value) if is_wrapper and _single(value) is not None else _opened(value)
        fields[name] = value
    return fields


def _split(
    data: bytes, starts: NDArray[np.int32], paths: list[str], verbatim: bool = False
) -> JsonColumns:
    buffers, statuses = split_json(data, starts, paths, verbatim)
    return JsonColumns(dict(zip(paths, map(text_column, buffers), strict=True)), statuses)


def _fields(data: bytes, starts: NDArray[np.int32], paths: list[str]) -> JsonColumns:
    found = _split(data, starts, paths)
    if found.statuses.max(initial=0) > 0:
        for path, texts in _split(data, starts, paths, verbatim=True).columns.items():
            _unwrap(found, path, texts)
    documents: dict[str, dict[str, str]] = {}
    for match in filter(None, map(_IN_DOCUMENT.fullmatch, paths)):
        documents.setdefault(match[1], {})[match[0]] = match[2]
    if documents and _DOCUMENT.search(data):
        for parent, texts in _split(data, starts, list(documents)).columns.items():
            _read_documents(found, parent, texts, documents[parent])
    return found


def _read_documents(
    found: JsonColumns, parent: str, texts: pa.Array, paths: dict[str, str]
) -> None:
    (starts, data), is_there = joined_bytes(texts), ~is_blank(texts)
    inner = _fields(data, starts, list(paths.values()))
    for path, own in paths.items():
        found.columns[path] = pc.if_else(is_there, inner.columns[own], found.columns[path])
    found.problems += [*inner.problems, (is_there & (inner.statuses < 0), f"{parent} is not JSON")]


def _unwrap(found: JsonColumns, path: str, texts: pa.Array) -> None:
    is_nested = np.asarray(pc.or_(pc.starts_with(texts, "["), pc.starts_with(texts, "{")))
    if not (is_nested := is_nested & (found.statuses > 0)).any():
        return
    distinct, codes = distinct_texts(texts.filter(is_nested))
    values = [_single(json.loads(x, parse_int=str, parse_float=_number)) for x in distinct]
    _fill(found, path, is_nested, pa.array(values, pa.string()).take(codes), several_values(path))


def _fill(found: JsonColumns, path: str, rows: Mask, values: pa.Array, reason: str) -> None:
    """Those of the rows whose value is null are rejected."""
    found.columns[path] = pc.replace_with_mask(found.columns[path], pa.array(rows), as_text(values))
    bad = rows.copy()
    bad[rows] = np.asarray(values.is_null())
    found.problems.append((bad, reason))


def _number(text: str) -> str:
    """As the kernel reads it."""
    return re.sub(r"\.0+$", "", text)


def _single(value: Any) -> str | None:
    """The text of the one value in a list or a wrapper, or None if there is not just one."""
    if isinstance(value, list):
        return None if len(value) > 1 else _single(value[0] if value else None)
    if not isinstance(value, dict):
        plain = json.dumps(value) if isinstance(value, (bool, float)) else str(value)
        return "" if value is None else plain.encode(errors="backslashreplace").decode()
    if value.keys() == {"scale", "value"}:
        schema = {"name": connect.VARIABLE_DECIMAL}
        return connect.decoded(schema, [json.dumps(value)])[0].as_py() or None
    name, inner = next(iter(value.items()), ("", None))
    if name not in WRAPPERS or (len(value) > 1 and name != "$binary"):
        return None
    if isinstance(inner, dict) and name in ("$binary", "$timestamp"):
        inner = inner.get("base64" if name == "$binary" else "t")
    text = _single(inner)
    if name == "$date" and text and re.fullmatch(r"-?\d{1,18}", text):
        spelled = str(np.datetime64(int(text), "ms"))
        return f"{spelled}000Z".replace(".000000", "")
    return _number(text) if name == "$numberDouble" and text else text


def _apply_schemas(found: JsonColumns, data: bytes, starts: NDArray[np.int32]) -> None:
    paths = [path for path in found.columns if path.startswith(connect.PAYLOAD)]
    texts = _split(data, starts, ["schema", *paths], verbatim=True).columns
    schemas, numbers = distinct_texts(texts["schema"])
    for number, text in enumerate(schemas):
        is_own = (numbers == number) & (found.statuses >= 0)
        if not text:
            payloads = _split(data, starts, ["payload"], verbatim=True).columns["payload"]
            found.statuses[is_own & is_blank(payloads)] = Fault.IS_NULL
        schema = json.loads(text) if text and is_own.any() else None
        for path in paths:
            if own := connect.field_schema(schema, path.removeprefix(connect.PAYLOAD)):
                rows = is_own & ~is_blank(texts[path])
                distinct, codes = distinct_texts(texts[path].filter(rows))
                reason = f"{path} is of the type {own['name']:.80}, and cannot be read as one value"
                _fill(found, path, rows, connect.decoded(own, distinct).take(codes), reason)
