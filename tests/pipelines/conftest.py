import functools
import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from beamsketch.pipelines import cli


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
def tradeoff(summarize):
    return functools.partial(summarize, command="tradeoff")


@pytest.fixture
def summarize(tmp_path, capsys):
    """Runs the command on a path, or on text or bytes that it saves under `name`."""
    runs = iter(range(1000))

    def run(source, flags, name="events.csv", output=None, command="summarize"):
        if not isinstance(source, Path):
            data, source = source, tmp_path / name
            source.write_bytes(data.encode() if isinstance(data, str) else data)
        output = output or tmp_path / f"out{next(runs)}"
        try:
            status = cli.main(
                [command, "--input", str(source), "--output", str(output), *flags.split()]
            )
        except SystemExit as stop:
            status = stop.code
        return Result(status, *capsys.readouterr(), output)

    return run
