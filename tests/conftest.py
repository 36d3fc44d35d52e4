import gc
import inspect
import sys

import pytest


def pytest_addoption(parser):
    parser.addoption("--job_endpoint", help="run the conformance suite on this Beam job server")
    parser.addoption(
        "--beam_flags", default="--environment_type=LOOPBACK", help="further flags for that server"
    )


@pytest.fixture(autouse=True)
def terminal_width(monkeypatch):
    """Tables wrap at the terminal's edge."""
    monkeypatch.setenv("COLUMNS", "120")


def pytest_collection_finish():
    gc.freeze()  # Or every full collection would go through all the modules and tests again.
    if beam_core := sys.modules.get("apache_beam.transforms.core"):
        cache_signatures(beam_core)


def cache_signatures(beam_core):
    """Beam inspects every method of every DoFn many times, for a third of a small job's time."""
    get_signature, known = beam_core.get_signature, {}

    def cached(function):
        if not inspect.ismethod(function):
            return get_signature(function)
        if function.__func__ not in known:
            known[function.__func__] = get_signature(function)
        return known[function.__func__]

    beam_core.get_signature = cached
