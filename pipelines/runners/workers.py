"""Local worker processes, forked from this one so that they need not import Beam again."""

import json
import logging
import os
import shlex
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from apache_beam.options.pipeline_options import DirectOptions, PipelineOptions, StandardOptions
from apache_beam.portability import python_urns
from apache_beam.runners.portability.fn_api_runner import FnApiRunner
from apache_beam.runners.worker import sdk_worker_main

from .names import IN_PROCESS

# Beam starts this in place of a worker. It hands its settings to a forked one, and ends with it.
_STAND_IN = """
import json, os, socket, sys
link = socket.socket(socket.AF_UNIX)
link.connect(sys.argv[1])
link.sendall(json.dumps(dict(os.environ)).encode() + b"\\n")
sys.exit(not link.recv(1))
"""


class ForkingRunner(FnApiRunner):
    address = ""

    def run_via_runner_api(self, pipeline_proto: Any, options: PipelineOptions) -> Any:
        command = shlex.join(["exec", sys.executable, "-I", "-S", "-c", _STAND_IN, self.address])
        for environment in pipeline_proto.components.environments.values():
            if environment.urn == python_urns.SUBPROCESS_SDK:
                environment.payload = command.encode()
        return super().run_via_runner_api(pipeline_proto, options)


@contextmanager
def forked_workers(options: PipelineOptions) -> Iterator[None]:
    """It is safe only in a process that has started no thread and made no use of gRPC."""
    standard, direct = options.view_as(StandardOptions), options.view_as(DirectOptions)
    is_wanted = (standard.runner, direct.direct_running_mode) == (IN_PROCESS, "multi_processing")
    is_possible = sys.platform == "linux" and len(os.fsencode(tempfile.gettempdir())) < 80
    if not (is_wanted and is_possible and threading.active_count() == 1):
        yield
        return
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as server:
        server.bind(address := os.path.join(folder, "workers"))
        server.listen(count := direct.direct_num_workers or os.cpu_count() or 1)
        ForkingRunner.address, standard.runner = address, f"{__name__}.ForkingRunner"
        lifeline, held = os.pipe()
        children = []
        try:
            for _ in range(count):
                if (child := os.fork()) == 0:
                    os.close(held)
                    _work(server, lifeline)
                children.append(child)
            server.close()
            yield
        finally:
            os.close(lifeline)
            os.close(held)
            for child in children:
                os.waitpid(child, 0)


def _work(server: socket.socket, lifeline: int) -> NoReturn:
    def end_with_parent() -> None:
        os.read(lifeline, 1)
        os._exit(1)

    try:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
        logging.getLogger().handlers.clear()
        # Beam prints each error here, besides sending it to the runner as it does the logs.
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
        threading.Thread(target=end_with_parent, daemon=True).start()
        link, _ = server.accept()
        server.close()
        os.environ.update(json.loads(link.makefile("rb").readline()))
        sdk_worker_main.main([])
        link.sendall(b"!")
    finally:
        os._exit(0)
