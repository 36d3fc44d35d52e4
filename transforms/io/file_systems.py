"""Beam's file systems, imported only once a path needs them."""

import re
from typing import Any


def is_local(path: str) -> bool:
    return not re.match(r"[a-zA-Z][-a-zA-Z0-9+.]*://", path.strip())


def beam_files() -> Any:
    from apache_beam.io.filesystems import FileSystems

    return FileSystems


def beam_errors() -> tuple[type[Exception], ...]:
    from apache_beam.io.filesystem import BeamIOError

    return BeamIOError, OSError, ValueError


def uncompressed() -> str:
    from apache_beam.io.filesystem import CompressionTypes

    return str(CompressionTypes.UNCOMPRESSED)
