"""Loads the files that define a user's own measures."""

import importlib
import sys
import types
import uuid

from ...transforms.io.errors import DataError, UsageError
from ...transforms.io.formats.compression import open_bytes


def load_plugin(name: str) -> None:
    """`name` is a Python file or a module. Only the user names one: stored files never do."""
    try:
        if name.endswith(".py"):
            _run_file(name)
        else:
            importlib.import_module(name)
    except (DataError, OSError) as error:
        raise UsageError(f"cannot read --plugin {name}: {error}") from error
    except Exception as error:
        raise UsageError(f"--plugin {name} failed: {type(error).__name__}: {error}") from error


def _run_file(path: str) -> None:
    """Its module cannot be imported afterwards, so Beam sends its classes to the workers whole."""
    with open_bytes(path) as file:
        code = compile(file.read(), path, "exec")
    module = types.ModuleType(f"plugin_{uuid.uuid4().hex}")
    sys.modules[module.__name__] = module  # A dataclass looks its module up.
    try:
        exec(code, vars(module))
    finally:
        del sys.modules[module.__name__]
