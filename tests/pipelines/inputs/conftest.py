import shlex
from pathlib import Path

import pytest


@pytest.fixture
def run(shell):
    """Runs `summarize` on a path, or on text or bytes that it saves under `name`."""

    def ran(source, flags, name="a.csv"):
        if not isinstance(source, Path):
            Path(name).write_bytes(source.encode() if isinstance(source, str) else source)
            source = name
        return shell(f"summarize --input {shlex.quote(str(source))} {flags}")

    return ran


@pytest.fixture
def counts(run):
    """How many rows have each value of a column. None may be rejected."""

    def counted(source, column, flags="", name="a.csv"):
        result = run(source, f"--measure n=count() --group_by '\"{column}\"' {flags}", name)
        assert result.rejects == []
        return {row[column]: row["n"] for row in result.rows}

    return counted
