"""Fuzzes one target in this process, which the sanitizer or a timer may end at any input."""

import ctypes
import faulthandler
import hashlib
import random
import re
import signal
import sys
import time
import traceback
import warnings
from pathlib import Path

from .mutation import mutated
from .progress import Progress, save_finding
from .targets import find_target

HANG = 20  # Seconds of processor time for one input, under the sanitizer.
_STALL = 900  # Seconds on the clock, for a wait that uses no processor.
_LARGEST_CORPUS = 2000


def fuzz(name: str, seconds: float, seed: str, folder: Path, progress: Progress) -> None:
    """An input is kept for mutation if it reaches new code in a kernel, or a new error."""
    target, rng = find_target(name), random.Random(f"{name} {seed}")
    blocks = ctypes.c_long.in_dll(ctypes.CDLL(None), "blocks_reached")
    (kept := folder / "corpus" / name).mkdir(parents=True, exist_ok=True)
    seeds = list(target.seeds())
    corpus = seeds + [path.read_bytes() for path in sorted(kept.iterdir())]
    untried, outcomes = corpus[::-1], set()
    start, inputs, accepted = time.process_time(), 0, 0
    while (spent := time.process_time() - start) < seconds or inputs < len(seeds):
        is_mutant = not untried
        parents = seeds if rng.random() < 0.3 else corpus
        data = mutated(rng, parents, target.words) if is_mutant else untried.pop()
        inputs += 1
        progress.record(name, spent, inputs, accepted, data)
        reached, outcome = blocks.value, ""
        signal.setitimer(signal.ITIMER_PROF, HANG)
        signal.alarm(_STALL)
        try:
            target.run(data)
            accepted += 1
        except Exception as error:
            outcome = _signature(error)
            if isinstance(error, target.errors) and inputs > len(seeds):
                outcome += re.sub(r"'.*|/\S+|[^a-z]", "", str(error))[:40]
            elif outcome not in outcomes:
                save_finding(folder, name, outcome, data, traceback.format_exc())
                outcomes.add(outcome)
        signal.setitimer(signal.ITIMER_PROF, 0)
        is_new = blocks.value > reached or outcome not in outcomes
        if is_mutant and is_new and len(corpus) < _LARGEST_CORPUS:
            corpus.append(data)
            (kept / hashlib.sha256(data).hexdigest()[:16]).write_bytes(data)
        outcomes.add(outcome)
    progress.record(name, spent, inputs, accepted, b"")


def _signature(error: BaseException) -> str:
    """Its type, and the last place in our code that it passed through."""
    places = [(x.f_code.co_filename, line) for x, line in traceback.walk_tb(error.__traceback__)]
    file, line = [x for x in places if "site-packages" not in x[0] and "/lib/" not in x[0]][-1]
    return f"{type(error).__name__}-{Path(file).stem}-{line}"


def main(folder: Path) -> None:
    """Takes a line for each target, and answers with a line once that target has had its time."""
    warnings.simplefilter("ignore")
    faulthandler.register(signal.SIGPROF, chain=True)
    progress = Progress(folder)
    for line in sys.stdin:
        name, seconds, seed = line.split()
        fuzz(name, float(seconds), seed, folder, progress)
        print(flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
