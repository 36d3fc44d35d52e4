import itertools
import json
import shlex

import pytest

from tests.pipelines.measures.support import Word


@pytest.fixture
def shell(command, tmp_path, monkeypatch):
    """Runs a line as a shell would split it, in an empty folder. It adds any needed --output."""
    monkeypatch.chdir(tmp_path)
    numbers = itertools.count()

    def run(line, *more):
        words = [*shlex.split(line), *more]
        if words[0] in ("summarize", "rollup") and "--output" not in words:
            words += ["--output", f"out{next(numbers)}"]
        return command(*map(Word, words))

    return run


@pytest.fixture
def query(shell):
    def rows(flags):
        result = shell(f"query --format json {flags}")
        assert result.status == 0, result.stderr
        return [json.loads(line) for line in result.stdout.splitlines()]

    return rows
