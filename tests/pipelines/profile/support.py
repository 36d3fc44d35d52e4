import csv
import io
import json


def csv_text(columns, **dialect):
    """From lists of values by name. A shorter list repeats."""
    rows, text = max(map(len, columns.values())), io.StringIO()
    writer = csv.writer(text, lineterminator="\n", **dialect)
    writer.writerow(columns)
    writer.writerows([own[n % len(own)] for own in columns.values()] for n in range(rows))
    return text.getvalue()


def json_lines(records):
    return "".join(f"{json.dumps(record)}\n" for record in records)


def fields(row, names):
    return [row[name] for name in names.split()]


def top(row):
    return {entry["key"]: entry["value"] for entry in row["top"]}
