"""How a key becomes the bytes that are hashed. Sketches that differ in this must not be merged."""

from typing import Any

from .._keys import Keys
from .._numbers import Weights
from ..columns import keys_of
from ..summary import Summary
from ._hashing import rewritten

HASHINGS = ("text", "integer", "utf16")


class HashedSummary(Summary):
    """A sketch of keys whose hashes are shared with Apache DataSketches."""

    __slots__ = ("_hashing",)
    _column = keys_of

    def __init__(self, hashing: str | None) -> None:
        if hashing is not None and hashing not in HASHINGS:
            raise ValueError(f"hashing must be one of {', '.join(HASHINGS)}, not {hashing!r:.60}")
        self._hashing = hashing

    @property
    def hashing(self) -> str | None:
        return self._hashing

    @property
    def parameters(self) -> dict[str, Any]:
        return {} if self._hashing is None else {"hashing": self._hashing}

    def _hashed(self, keys: Keys) -> Keys:
        return keys if self._hashing is None else rewritten(keys, self._hashing)

    def _feed(self, column: Any, weights: Weights | None = None) -> int:
        return super()._feed(self._hashed(column))

    def _shape(self) -> dict[str, Any]:
        return self.parameters | {"hashing": self._hashing}
