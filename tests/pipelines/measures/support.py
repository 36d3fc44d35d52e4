"""Seeded events, and ways to read an output folder and to compare its rows with DuckDB's."""

import csv
import io
import json
import random
from datetime import UTC, datetime
from decimal import Decimal

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

START = 1_700_006_400  # Midnight on 2023-11-15 in UTC.


class Word(str):
    """One argument, which the `command` fixture does not split at spaces."""


def random_events(count, seed=0, hours=6):
    """In order of time. Every column but `t` is at times missing."""
    rng = random.Random(seed)

    def maybe(value):
        return None if rng.random() < 0.1 else value

    return [
        {
            "t": START + n * hours * 3600 // count,
            "region": maybe(rng.choice(["eu", "eu", "us"])),
            "status": maybe(rng.choice([200, 200, 404, 500])),
            "user": maybe(f"u{int(rng.paretovariate(0.7)) % 40}"),
            "size": maybe(rng.randrange(-20, 1000)),
            "price": maybe(rng.randrange(1, 4000) / 8),  # Eighths are exact as floats too.
            "w": maybe(rng.randrange(1, 6)),
        }
        for n in range(count)
    ]


def write_csv(path, records):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(records[0]))
        writer.writeheader()
        writer.writerows(records)
    return path


def write_jsonl(path, records):
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


def sql(query, records=None):
    """DuckDB's rows. The records are the table `events`."""
    with duckdb.connect(config={"threads": 1}) as database:
        if records is not None:
            database.register("events", pa.Table.from_pylist(records))
        found = database.execute(query)
        names = [column[0] for column in found.description]
        return [dict(zip(names, row, strict=True)) for row in found.fetchall()]


def iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def by(rows, *names):
    """Each row under its values of these fields, which no two rows share."""
    keyed = {tuple(row[name] for name in names): row for row in rows}
    assert len(keyed) == len(rows)
    return keyed


def manifest(folder):
    return json.loads((folder / "run.json").read_text())


def parquet_table(folder):
    return pa.concat_tables(map(pq.read_table, sorted(folder.glob("summaries*.parquet"))))


def csv_cells(path):
    return list(csv.reader(io.StringIO(path.read_bytes().decode(), newline="")))


def read_rows(folder, output_format="jsonl", text=()):
    """In JSON's types. `text` names the fields of a CSV file that stay text."""
    paths = sorted(folder.glob(f"summaries*.{output_format}"))
    assert paths
    if output_format == "jsonl":
        return [json.loads(line) for path in paths for line in path.read_bytes().splitlines()]
    if output_format == "parquet":
        return [_plain(row) for path in paths for row in pq.read_table(path).to_pylist()]
    return [
        {x: _parsed(cell, x in text) for x, cell in zip(header, cells, strict=True)}
        for header, *lines in map(csv_cells, paths)
        for cells in lines
    ]


def _plain(value):
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    if isinstance(value, datetime):
        return iso(value.timestamp())
    return float(value) if isinstance(value, Decimal) else value


def _parsed(cell, is_text):
    if not cell or is_text:
        return cell or None
    try:
        return json.loads(cell)
    except ValueError:
        return cell


def rounded(value):
    """Floats may differ in their last bits with the order in which they were added."""
    if isinstance(value, dict):
        return {name: rounded(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(rounded, value))
    return float(f"{value:.11g}") if isinstance(value, float) else value
