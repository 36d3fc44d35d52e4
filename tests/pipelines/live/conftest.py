import json

import pytest

from tests.pipelines.live.rig import AS_FLAGS, Rig


@pytest.fixture
def rig(tmp_path, monkeypatch):
    return Rig(tmp_path / "live", monkeypatch)


@pytest.fixture
def bounded(summarize):
    """The answers of a batch job on these events, as `Rig.answers` gives a live job's."""

    def answers(events, flags=""):
        rows = summarize("\n".join(map(json.dumps, events)), f"{AS_FLAGS} {flags}", "a.jsonl").rows
        return [((row["window_start"], row["group"]), row) for row in rows]

    return answers
