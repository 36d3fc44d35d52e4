"""The answer of one stable step."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Generic, TypeVar

_Self = TypeVar("_Self", bound="Selection")
_Value = TypeVar("_Value")


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The result of one step: the chosen keys, what changed, and what stability cost.

    A larger fit is better. `best_fit` is the fit of a choice made with no regard for the past.

    Args:
        members: The chosen keys.
        entered: The members that are new in this step.
        left: The keys that stopped being members in this step.
        fit: How good the members are. For a top-k list, it is their total weight.
        best_fit: The fit of the best choice, ignoring the cost of changes.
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
        """How far `fit` falls short of `best_fit`."""
        return self.best_fit - self.fit

    @property
    def gap(self) -> float | None:
        """For a stable problem, the most that any other step could gain, net of the price.

        It is 0 where the step is proved to be the best, and None where no bound is worked out.
        """
        gap: float | None = self.__dict__.get("_gap")
        return None if gap is None else float(gap)

    @property
    def guarantee(self) -> float | None:
        """The gap as a ratio, where 1 is optimal. With no price, the fraction of the best fit."""
        if not self.gap:
            return None if self.gap is None else 1.0
        return (
            self.fit / (self.fit + self.gap) if self.fit >= 0 else max(0.0, 1 + self.gap / self.fit)
        )

    def _values(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __getattr__(self, name: str) -> Any:
        if "_rest" in self.__dict__ and name in self.__dataclass_fields__:
            self.__dict__.update(self.__dict__["_rest"]())
            return self.__dict__[name]
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __getstate__(self) -> dict[str, Any]:
        return self._values() | ({} if self.gap is None else {"_gap": self.gap})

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
