"""The memory of a live job over ten minutes of a Kafka stream whose keys never repeat."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measure import print_table
from tests.runners import servers
from tests.runners.jobs import Job, Topic

MINUTES, RATE = 10, 20_000
EVENT = b'{"t": %d, "k": "key-%d", "v": %d, "g": "group-%d"}'
FLAGS = (
    "--time_column t --window 5s --max_delay 2s --key_column k --value_column v --group_column g "
    "--stable_sample 50 --early_every 2s --stop_when_idle 10s"
)


def main() -> None:
    with tempfile.TemporaryDirectory() as name, servers.kafka(name) as broker:
        topic, usage = Topic(broker, 4), []
        job = Job(topic.address, Path(name, "out"), FLAGS, Path(name, "job.log"))
        try:
            topic.send([EVENT % (time.time(), 0, 0, 0)])
            job.has_read(sent := 1)
            worker = psutil.Process(job.process.pid)
            start = time.time()
            for second in range(60 * MINUTES):
                time.sleep(max(0, start + second - time.time()))
                numbers = range(sent, sent := sent + RATE)
                topic.send(EVENT % (start + second, n, n % 997, n % 5) for n in numbers)
                if job.process.poll() is not None:
                    raise RuntimeError(f"the job ended after {second} s:\n{job.text[-3000:]}")
                usage.append(worker.memory_info().rss / 2**20)
            run = job.ended().manifest
            np.testing.assert_equal((run["rows_read"], run["rejects"]), (sent, 0))
        finally:
            job.kill()
    medians = (statistics.median(usage[60 * n : 60 * n + 60]) for n in range(MINUTES))
    print_table(["Minute", "Memory, MB"], [[n, f"{x:.0f}"] for n, x in enumerate(medians, 1)])


if __name__ == "__main__":
    main()
