import io

import fastavro

from beamsketch.core.schema import Column
from beamsketch.transforms.io.options import ParseOptions, ReadOptions


def reading(*columns, address="kafka://broker/topic", **settings):
    parsing = ParseOptions(columns=tuple(map(Column, columns)))
    return ReadOptions(input=(address,), parsing=parsing, **settings)


def record_schema(name="Event", **kinds):
    fields = [{"name": field, "type": kind} for field, kind in kinds.items()]
    return {"type": "record", "name": name, "fields": fields}


def framed(schema_id, schema, record):
    fastavro.schemaless_writer(body := io.BytesIO(), schema, record)
    return b"\0" + schema_id.to_bytes(4, "big") + body.getvalue()


def container(schema, records, **settings):
    fastavro.writer(file := io.BytesIO(), schema, records, **settings)
    return file.getvalue()
