import json

import pytest


@pytest.fixture
def query(shell):
    def rows(flags):
        result = shell(f"query --format json {flags}")
        assert result.status == 0, result.stderr
        return [json.loads(line) for line in result.stdout.splitlines()]

    return rows
