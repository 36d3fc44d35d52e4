"""Runs workers against one real folder, under a seeded schedule of faults.

Each worker is a thread, but only one runs at a time. Before every file operation the schedule may
switch to another worker, hold this one back for long, crash it, or fail the operation. It may also
fail an operation that has happened, as when a response is lost.
"""

import random
import threading
from contextlib import contextmanager

from beamsketch.pipelines.storage.local import LocalStorage
from beamsketch.pipelines.storage.storage import Storage

_MAX_STEPS = 20_000


class Crash(BaseException):
    """After it, none of that worker's operations takes effect, not even its cleaning up."""


class Worker(threading.Thread):
    def __init__(self, simulation, work):
        super().__init__(daemon=True)
        self.simulation, self.work = simulation, work
        self.turn, self.held_until, self.has_crashed = threading.Semaphore(0), 0, False

    def run(self):
        self.turn.acquire()
        try:
            self.work()
        except Crash:
            pass
        except BaseException as error:
            self.simulation.errors.append(error)
        self.simulation.workers.remove(self)
        self.simulation.pass_turn()


class Simulation:
    """`watch` is called before each step, to check what must always hold."""

    def __init__(self, seed, watch=lambda: None):
        self.random, self.watch = random.Random(seed), watch
        self.workers, self.errors, self.steps = [], [], 0
        self.fault_rate = self.random.choice([0.005, 0.02, 0.05])
        self.switch_rate = self.random.choice([0.05, 0.3, 1])
        self.copies_to_move = self.random.random() < 0.5  # As an object store does.
        self._done = threading.Semaphore(0)

    def spawn(self, work, delay=0):
        self.workers.append(worker := Worker(self, work))
        worker.held_until = self.steps + delay
        worker.start()

    def run(self):
        """Until every worker has ended. An error that one did not expect is raised here."""
        self.pass_turn()
        assert self._done.acquire(timeout=120), "the workers are stuck"
        if self.errors:
            raise self.errors[0]

    def pass_turn(self):
        if not self.workers:
            self._done.release()
            return
        ready = [worker for worker in self.workers if worker.held_until <= self.steps]
        soonest = min(self.workers, key=lambda worker: worker.held_until)
        (self.random.choice(ready) if ready else soonest).turn.release()

    def step(self):
        worker = threading.current_thread()
        if not isinstance(worker, Worker):
            return
        if worker.has_crashed:
            raise Crash
        self.steps += 1
        assert self.steps < _MAX_STEPS, "the workers make no progress"
        self.watch()
        fault = self.chance() and self.random.choice(["hold", "hold", "hold", "crash", "fail"])
        if fault == "hold":
            worker.held_until = self.steps + self.random.choice([10, 40, 200, _MAX_STEPS])
        if fault == "hold" or self.random.random() < self.switch_rate:
            self.pass_turn()
            worker.turn.acquire()
        if fault == "crash":
            worker.has_crashed = True
            raise Crash
        if fault == "fail":
            raise OSError("the request failed")

    def chance(self, scale=1):
        is_worker = isinstance(threading.current_thread(), Worker)
        return is_worker and self.random.random() < scale * self.fault_rate

    @contextmanager
    def operation(self):
        self.step()
        yield
        if self.chance(0.2):
            raise OSError("the response was lost")


class FaultyStorage(Storage):
    def __init__(self, simulation):
        self._simulation, self._disk = simulation, LocalStorage()

    def stat(self, path):
        with self._simulation.operation():
            return self._disk.stat(path)

    def read(self, path):
        with self._simulation.operation():
            return self._disk.read(path)

    def list(self, folder, prefix="", nested=False):
        with self._simulation.operation():
            found = self._disk.list(folder, prefix, nested)
        # A draft is the disk's way to be atomic, and is no step of the protocol.
        return [entry for entry in found if "/.draft-" not in entry.path]

    @contextmanager
    def create(self, path, durable=True):
        with self._disk.create(path) as file:
            yield file
            self._simulation.step()

    def write(self, path, data, expected):
        with self._simulation.operation():
            return self._disk.write(path, data, expected)

    def move(self, source, target, expected):
        with self._simulation.operation():
            if not self._simulation.copies_to_move:
                return self._disk.move(source, target, expected)
            if (found := self._disk.read(source)) is None:
                raise FileNotFoundError(source)
            self._disk.write(target, found.data, expected)
        self.delete(source, found.version)

    def delete(self, path, expected):
        with self._simulation.operation():
            self._disk.delete(path, expected)
