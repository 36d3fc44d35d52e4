"""The client libraries that come with extras, and their errors."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .errors import UsageError


def client_library(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UsageError(f"this needs {module}; install beamsketch[{extra}]") from error


def google_exceptions() -> Any:
    return client_library("google.api_core.exceptions", "gcp")


@contextmanager
def google_errors(address: str) -> Iterator[None]:
    no_credentials = client_library("google.auth.exceptions", "gcp").GoogleAuthError
    try:
        yield
    except (google_exceptions().GoogleAPIError, no_credentials) as error:
        raise UsageError(f"cannot use {address}: {error}") from error
