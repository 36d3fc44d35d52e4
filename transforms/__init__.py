"""Beam transforms over the sketches and measures in `beamsketch.core`.

They are imported when the first one is asked for. Beam takes over a second to import, and the
command checks its flags and its input with `transforms.io` before that.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._api import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        if name == "__all__" or name[:1].isupper():  # Any other name may be that of a submodule.
            api = import_module("._api", __name__)
            if name == "__all__" or name in api.__all__:
                return getattr(api, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted([*globals(), *__getattr__("__all__")])
