import json
from pathlib import Path

import pytest


@pytest.fixture
def profile(shell):
    """Profiles a path, or text that it saves under `name`. Gives each column's row by its name."""

    def run(source, flags="", name="events.csv"):
        if not isinstance(source, Path):
            Path(name).write_bytes(source.encode() if isinstance(source, str) else source)
            source = name
        result = shell(f"profile --format json {flags}", "--input", str(source))
        assert result.status == 0, result.stderr
        rows = [json.loads(x, parse_constant=pytest.fail) for x in result.stdout.splitlines()]
        run.stderr = result.stderr
        return {row["column"]: row for row in rows}

    return run
