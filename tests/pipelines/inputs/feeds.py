"""Seeded histories of a table, as Debezium would send them."""

import random
from collections import Counter

START = 1_700_006_400_000
MEASURES = "n=count() total=sum(after.n) cities=distinct(after.city) named=count(after.city)"


def envelope(op, before=None, after=None, **source):
    return {"before": before, "after": after, "op": op} | ({"source": source} if source else {})


def history(seed, count=400, identity="full", truncates=True, step=30_000):
    """The envelopes, and the table after each. A tombstone follows each deletion."""
    rng, table, changes, tables = random.Random(seed), {}, [], []
    for number in range(count):
        row = {"id": rng.randrange(60), "region": rng.choice(["eu", "us"])}
        row |= {"city": rng.choice([*"abcdefg", None]), "n": rng.choice([*range(1, 99), None])}
        old = table.get(row["id"])
        op = "t" if truncates and rng.random() < 0.01 else rng.choice("uud") if old else "c"
        if op == "t":
            table, old, row = {}, None, None
        elif op == "d":
            del table[old["id"]]
            row = None
        else:
            table[row["id"]] = row
        if identity == "default" and old:
            old = None if op == "u" else dict.fromkeys(old) | {"id": old["id"]}
        time = START + number * step
        source = {"connector": "postgresql", "table": "t", "lsn": 100 + number, "ts_ms": time}
        changes += [envelope(op, old, row, **source), *[None] * (op == "d")]
        tables.append((time, list(table.values())))
    return changes, tables


def truth(rows, region):
    rows = [row for row in rows if row["region"] == region]
    cities = Counter(row["city"] for row in rows if row["city"])
    numbers = [row["n"] for row in rows if row["n"]]
    total = sum(numbers) if numbers else None
    return {"n": len(rows), "total": total, "cities": len(cities), "named": cities.total()}
