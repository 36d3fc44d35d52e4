"""The fixture is what version 0.1 made of EVENTS. It rejected the last ten as late."""

import shutil
from pathlib import Path

import pytest

from beamsketch.pipelines.engine.live.checkpoint import Checkpoint
from beamsketch.pipelines.engine.live.rewind import rewound
from tests.pipelines.live.rig import Rig, event

FIXTURE = Path(__file__).parent / "fixtures" / "v1-outlier"
EVENTS = [*map(event, range(30)), event(7200), *map(event, range(30, 40))]


@pytest.fixture
def rig(tmp_path, monkeypatch):
    made = Rig(tmp_path / "live", monkeypatch)
    shutil.copytree(FIXTURE, made.folder)
    made.send([*EVENTS, event(25), *map(event, range(40, 70))])
    return made


def test_the_windows_after_the_last_that_was_written_open_again(rig):
    rows = rig.start().run().answers()
    assert [(start[11:19], row["events"]) for (start, _), row in rows] == [
        *((f"00:0{n // 60}:{n % 60:02}", 10) for n in (0, 10, 20, 40, 50, 60)),
        ("02:00:00", 1),
    ]
    assert [reject["position"] for reject in rig.lines("rejects")] == list(range(31, 42))


def test_nothing_opens_again_if_a_file_of_rows_has_been_removed(rig):
    launch = rig.prepare()
    before = Checkpoint.from_bytes(max(rig.folder.glob("checkpoint*")).read_bytes())
    assert rewound(before, launch.job, launch.folder) != before
    min(rig.folder.glob("summaries*")).unlink()
    assert rewound(before, launch.job, launch.folder) == before
