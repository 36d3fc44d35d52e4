import itertools

import pytest

from tests.runners.jobs import FLAGS, Job, answers, encoded


@pytest.fixture
def start(tmp_path):
    """Starts the command. Whatever is left running is killed after the test."""
    jobs = []

    def started(source, flags="", output="out"):
        log = tmp_path / f"job{len(jobs)}.log"
        jobs.append(Job(source, tmp_path / output, f"{FLAGS} {flags}", log))
        return jobs[-1]

    yield started
    for job in jobs:
        job.kill()


@pytest.fixture
def bounded(tmp_path, start):
    """The answers of the in-process engine on a file of these events."""
    numbers = itertools.count()

    def answered(events, flags=""):
        path = tmp_path / f"events{next(numbers)}.jsonl"
        path.write_bytes(b"\n".join(map(encoded, events)))
        return answers(start(path, flags, path.stem).ended().rows)

    return answered
