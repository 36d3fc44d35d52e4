import random
from datetime import UTC, datetime

import duckdb
import pyarrow as pa
import pytest

from tests.core.conditions.tables import matching_rows

ROWS = 120
OPERATORS = ["=", "==", "<>", "!=", "<", "<=", ">", ">="]
TEXTS = ["", "a", "A", "ab", "aB", "ba", "a%", "a_b", "a\\b", "a\nb", "a.b", "it's", "é", "É", "!a"]
TIMES = [datetime(2024, 1, day, hour, tzinfo=UTC) for day in (1, 2) for hour in (0, 9)]
VALUES = {
    "i": [-2, 0, 1, 2, 3],
    "j": [0, 1, 2, 500],
    "x": [-2.0, -0.0, 0.0, 0.1, 1.0, 2.5],
    "s": TEXTS,
    "user agent": TEXTS,
    "p": [True, False],
    "q": [True, False],
    "t": TIMES,
    "u": TIMES,
}
# Columns that can be compared with each other, and values to compare them with.
FAMILIES = [
    (["i", "j", "x"], ["-2", "0", "-0.0", "0.1", "1", "+2", "2.0", "2.5", ".5", "5e2", "-1.5"]),
    (["s", "`user agent`"], ["'" + text.replace("'", "''") + "'" for text in TEXTS]),
    (["p", "q"], ["TRUE", "false"]),
    (
        ["t", "u"],
        [
            "'2024-01-02'",
            "'2024-01-01T09:00:00Z'",
            "'2024-01-01 19:00:00-05:00'",
            "DATE '2024-01-01'",
            "TIMESTAMP '2024-01-02 09:00:00'",
        ],
    ),
]


def random_like(rng):
    pieces = ["%", "%", "%", "_", "a", "a", "B", "b", "é", ".", "\\", "!%", "!_", "!!"]
    pattern = "".join(rng.choices(pieces, k=rng.randrange(4)))
    escape = " ESCAPE '!'" if rng.random() < 0.4 else ""
    return f"s {rng.choice(['LIKE', 'ILIKE', 'NOT LIKE', 'not ilike'])} '{pattern}'{escape}"


def random_predicate(rng):
    columns, values = rng.choice(FAMILIES)
    column, negation = rng.choice(columns), rng.choice(["", "NOT "])
    a, b, c = rng.choices([*columns, *values, *values, "NULL"], k=3)
    return rng.choice(
        [
            f"{column} {rng.choice(OPERATORS)} {a}",
            f"{a} {rng.choice(OPERATORS)} {column}",
            f"{column} {negation}IN ({a}, {b}, {c})",
            f"{column} {negation}BETWEEN {a} AND {b}",
            f"{column} IS {negation}NULL",
            rng.choice(["p", "q", f"p IS {negation}TRUE", f"q IS {negation}FALSE", "TRUE", "NULL"]),
            random_like(rng),
        ]
    )


def random_condition(rng, depth):
    if depth == 0:
        return random_predicate(rng)
    a, b = (random_condition(rng, rng.randrange(depth)) for _ in range(2))
    test = f"IS {rng.choice(['', 'NOT '])}{rng.choice(['TRUE', 'FALSE', 'NULL'])}"
    return rng.choice(
        [
            f"{a} AND {b}",
            f"{a} or {b}",
            f"({a}) AND ({b})",
            f"NOT {a}",
            f"NOT ({a})",
            f"({a}) {test}",
        ]
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_random_conditions_are_true_and_false_in_the_rows_where_duckdb_says_so(seed):
    rng = random.Random(seed)
    table = {name: rng.choices([*values, None], k=ROWS) for name, values in VALUES.items()}
    conditions = [random_condition(rng, rng.randrange(5)) for _ in range(250)]
    with duckdb.connect() as database:
        database.execute("SET TimeZone = 'UTC'")
        database.register("events", pa.table(table))
        selected = ", ".join(f"({text})".replace("`", '"') for text in conditions)
        rows = database.execute(f"SELECT {selected} FROM events").fetchall()

    batch = pa.record_batch(table)
    for text, answers in zip(conditions, zip(*rows, strict=True), strict=True):
        for asked, wanted in ((text, True), (f"NOT ({text})", False)):
            expected = [row for row, answer in enumerate(answers) if answer is wanted]
            assert matching_rows(asked, batch) == expected, asked
