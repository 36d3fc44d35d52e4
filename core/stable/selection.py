"""The answer of one stable step."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Generic, TypeVar

_Self = TypeVar("_Self", bound="Selection")
_Value = TypeVar("_Value")


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """Who is chosen, what changed since the last step, and what steadiness cost.

    A larger fit is better. `best_fit` is the fit of a choice made with no regard for the past.
    """

    members: list[Any]
    entered: list[Any]
    left: list[Any]
    fit: float
    best_fit: float

    @classmethod
    def _deferred(cls, rest: Callable[[], dict[str, Any]], **known: Any) -> Any:
        """A selection whose other fields wait until they are read, which keeps updates cheap."""
        return cls._of(known | {"_rest": rest})

    @classmethod
    def _of(cls: type[_Self], fields: dict[str, Any]) -> _Self:
        """Far faster than a frozen dataclass's own constructor."""
        selection = object.__new__(cls)
        selection.__dict__.update(fields)
        return selection

    @property
    def fit_given_up(self) -> float:
        return self.best_fit - self.fit

    def _values(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __getattr__(self, name: str) -> Any:
        if "_rest" in self.__dict__ and name in self.__dataclass_fields__:
            self.__dict__.update(self.__dict__["_rest"]())
            return self.__dict__[name]
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __getstate__(self) -> dict[str, Any]:
        return self._values()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Selection) and self._values() == other._values()

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in self._values().items())
        return f"{type(self).__name__}({values})"


class SnapshotDict(Generic[_Value]):
    """A dict whose present state can be recalled later, at constant amortized cost."""

    def __init__(self, entries: dict[Any, _Value]) -> None:
        self.entries = entries
        self._restart()

    def _restart(self) -> None:
        self._base = dict(self.entries)
        self._log: list[tuple[Any, _Value | None]] = []

    def put(self, key: Any, value: _Value | None) -> None:
        """Sets a key's value, or removes the key if the value is None."""
        _apply(self.entries, key, value)
        self._log.append((key, value))
        if len(self._log) > len(self._base) + 16:
            self._restart()

    def snapshot(self) -> Callable[[], dict[Any, _Value]]:
        base, log, length = self._base, self._log, len(self._log)

        def recall() -> dict[Any, _Value]:
            entries = dict(base)
            for key, value in log[:length]:
                _apply(entries, key, value)
            return entries

        return recall


def _apply(entries: dict[Any, _Value], key: Any, value: _Value | None) -> None:
    if value is None:
        del entries[key]
    else:
        entries[key] = value
