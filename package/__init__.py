"""Approximate GROUP BY for Apache Beam, in one pass and with error bounds.

- `beamsketch.measures`: what to compute, such as `distinct`, `top` and `quantiles`.
- `beamsketch.transforms`: `Summarize` and the other PTransforms.
- `beamsketch.core`: the sketches themselves, which need no Beam.

Each is imported when it is first used.
"""

from importlib import import_module
from types import ModuleType

__version__ = "0.2.0"


def __getattr__(name: str) -> ModuleType:
    if name not in ("core", "measures", "transforms"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f".{name}", __name__)
