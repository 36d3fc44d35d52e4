import functools
import itertools
import json
import shlex
from dataclasses import dataclass
from pathlib import Path

import pytest

from beamsketch.pipelines import cli
from tests.pipelines.measures.support import Word


@dataclass
class Result:
    status: int
    stdout: str
    stderr: str
    folder: Path

    def _lines(self, kind):
        assert self.status == 0, self.stderr
        paths = sorted(self.folder.glob(f"{kind}*.jsonl"))
        lines = (line for path in paths for line in path.read_bytes().splitlines())
        return [json.loads(line, parse_constant=pytest.fail) for line in lines]

    @property
    def rows(self):
        return self._lines("summaries")

    @property
    def rejects(self):
        return self._lines("rejects")

    @property
    def answers(self):
        """The rows, less what is random."""
        return [{name: row[name] for name in row if name != "sample"} for row in self.rows]


@pytest.fixture
def command(capsys):
    """Runs any command line. The result's folder is its --output."""

    def run(*arguments):
        arguments = [
            word for x in arguments for word in (x.split() if type(x) is str else [str(x)])
        ]
        try:
            status = cli.main(arguments)
        except SystemExit as stop:
            status = stop.code
        output = arguments[arguments.index("--output") + 1] if "--output" in arguments else "."
        return Result(status, *capsys.readouterr(), Path(output))

    return run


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
def tradeoff(summarize):
    return functools.partial(summarize, verb="tradeoff")


@pytest.fixture
def summarize(tmp_path, command):
    """Runs the command on a path, or on text or bytes that it saves under `name`."""
    runs = iter(range(1000))

    def run(source, flags, name="events.csv", output=None, verb="summarize"):
        if not isinstance(source, Path):
            data, source = source, tmp_path / name
            source.write_bytes(data.encode() if isinstance(data, str) else data)
        output = output or tmp_path / f"out{next(runs)}"
        return command(verb, "--input", source, "--output", output, flags)

    return run
