"""A seeded fuzzer for every parser of input and of stored bytes, under the address sanitizer.

    python -m tests.fuzz                      # Two seconds for each target, from its seeds alone.
    python -m tests.fuzz --until 600          # Carries on until each target has had ten minutes.
    python -m tests.fuzz --seconds 60 sketch  # One family, or one target. See targets.py.
    python -m tests.fuzz --replay build/fuzz/quick/findings/csv.crash-1a2b3c4d.input

It needs Linux and GCC, and builds its own copy of the package in build/fuzz. Seconds are those of
the processor. A finding is a sanitizer report, a crash, a hang, an allocation of over 1 GiB, or an
exception that the parser does not document. Each is saved with its input, and the exit status is 1.
"""

import argparse
import hashlib
import json
import shutil
import signal
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path

from .build import ROOT, build, environment
from .progress import Attempt, Progress, save_finding
from .targets import names_in

_TURN = 30  # Seconds, so that a long run that is stopped has been shared among the targets.


class Supervisor:
    """Keeps one worker running, and takes its death as a finding."""

    def __init__(self, package: Path, folder: Path) -> None:
        self._package, self._folder = package, folder
        self._progress, self._log = Progress(folder), folder / "worker.log"
        self._worker: subprocess.Popen[str] | None = None

    def run(self, name: str, seconds: float, seed: str) -> Attempt:
        self._progress.record(name, 0, 0, 0, b"")
        worker = self._worker = self._worker or self._start()
        print(name, seconds, seed, file=worker.stdin, flush=True)
        if worker.stdout.readline():
            return self._progress.latest()
        self._worker, status = None, worker.wait()
        attempt, report = self._progress.latest(), self._log.read_text(errors="replace")
        if not attempt.inputs:
            sys.exit(f"{name} could not start:\n{report}")
        kind = "hang" if -status in (signal.SIGPROF, signal.SIGALRM) else "crash"
        digest = hashlib.sha256(attempt.data).hexdigest()[:8]
        save_finding(self._folder, name, f"{kind}-{digest}", attempt.data, report)
        return attempt

    def close(self) -> None:
        if self._worker:
            self._worker.communicate()

    def _start(self) -> subprocess.Popen[str]:
        with self._log.open("w") as log:
            return subprocess.Popen(
                [sys.executable, "-m", "tests.fuzz.worker", str(self._folder)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=environment(self._package),
            )


def replay(package: Path, finding: Path) -> int:
    code = (
        "import sys; from tests.fuzz.targets import find_target; "
        "find_target(sys.argv[1]).run(open(sys.argv[2], 'rb').read())"
    )
    command = [sys.executable, "-c", code, finding.name.partition(".")[0], str(finding)]
    return subprocess.run(command, env=environment(package)).returncode


def campaign(package: Path, folder: Path, names: list[str], seconds: float, seed: int) -> int:
    """Runs each target until it has had so many seconds, with those that the folder records."""
    folder.mkdir(parents=True, exist_ok=True)
    record, totals = folder / "totals.json", defaultdict(Counter)
    for name, counts in (json.loads(record.read_text()) if record.exists() else {}).items():
        totals[name].update(counts)
    supervisor = Supervisor(package, folder)
    while waiting := [name for name in names if totals[name]["seconds"] < seconds]:
        name = min(waiting, key=lambda name: totals[name]["seconds"])
        total = totals[name]
        turn = min(_TURN, seconds - total["seconds"])
        done = supervisor.run(name, turn, f"{seed}/{total['turns']}")
        total.update(seconds=done.seconds, inputs=done.inputs, accepted=done.accepted, turns=1)
        record.write_text(json.dumps(totals, indent=1))
        if done.seconds < turn:  # It would only die again of the same fault.
            names = [x for x in names if x != name]
    supervisor.close()
    print(f"{'target':20}{'seconds':>9}{'inputs':>12}{'accepted':>12}")
    for name, total in totals.items():
        print(f"{name:20}{total['seconds']:9.0f}{total['inputs']:12,}{total['accepted']:12,}")
    findings = sorted(folder.glob("findings/*.txt"))
    for path in findings:
        print(f"\n{path.with_suffix('.input')}\n{path.read_text()[:4000]}")
    return 1 if findings else 0


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("targets", nargs="*", help="families or targets; all by default")
    parser.add_argument("--seconds", type=float, default=2, help="for each target, starting anew")
    parser.add_argument("--until", type=float, help="seconds for each target, over all long runs")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--replay", type=Path, help="the input of a finding")
    parser.add_argument("--jobs", type=int, default=2, help="compilers to run at once")
    parser.add_argument("--build", type=Path, default=ROOT / "build/fuzz", help="the folder to use")
    flags = parser.parse_args()
    package = flags.build.resolve()
    build(package, flags.jobs)
    if flags.replay:
        return replay(package, flags.replay)
    folder = package / ("long" if flags.until else "quick")
    shutil.rmtree(folder / "findings" if flags.until else folder, ignore_errors=True)
    names = names_in(flags.targets)
    return campaign(package, folder, names, flags.until or flags.seconds, flags.seed)


if __name__ == "__main__":
    sys.exit(main())
