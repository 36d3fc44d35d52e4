"""The limits that keep a small file from taking much memory. docs/input.md states them."""

MAX_RECORD_SIZE = 2**24  # Bytes of a line, of an Avro record or of a Parquet value.
MAX_RECORD_VALUES = 2**20  # In an Avro record, with all that is nested in it.
MAX_BLOCK_SIZE = 2**28  # Bytes that must be decompressed at once.
MAX_AVRO_BLOCK_SIZE = 2**27  # Decompressors hold it twice.
MAX_COLUMNS = 100_000
MAX_MEMBERS = 10_000  # Of an archive, with those of the archives in it.

BATCH_BYTES = 2**23  # What a batch aims at, once decoded.


def mebibytes(size: int) -> str:
    return f"{size / 2**20:,.0f} MiB"
