"""Binds the servers that Beam starts for local workers to loopback. It has no option for that."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import apache_beam as beam
import grpc
from apache_beam.options.pipeline_options import PortableOptions
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

_EVERY_INTERFACE = "[::]:"


@contextmanager
def loopback_only(pipeline: beam.Pipeline) -> Iterator[None]:
    """A worker in a container or on another machine must still be able to reach its runner."""
    environment = pipeline.options.view_as(PortableOptions).environment_type
    if isinstance(pipeline.runner, FnApiRunner) and environment not in (None, "LOOPBACK"):
        yield
        return
    make_server = grpc.server

    def on_loopback(*arguments: Any, **named: Any) -> Any:
        server = make_server(*arguments, **named)
        add_port = server.add_insecure_port
        server.add_insecure_port = lambda at: add_port(at.replace(_EVERY_INTERFACE, "127.0.0.1:"))
        return server

    grpc.server = on_loopback
    try:
        yield
    finally:
        grpc.server = make_server
