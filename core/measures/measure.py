"""The interface that every measure has."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TypeAlias

import numpy as np
import pyarrow as pa

from ..conditions import Condition, parse_condition
from ..schema import Column
from ..steps.step import Step
from ..stored import from_bytes
from ..summary import Summary
from .state import SketchState, State
from .views import View, default_views

Fields: TypeAlias = dict[str, pa.DataType]
"""A measure's output fields, by what follows its name: "" for NAME, "_lower" for NAME_lower."""

Values: TypeAlias = Mapping[str, Sequence[Any]]
"""The same fields, each with a value for every group: a list, a NumPy or an Arrow array."""

Types: TypeAlias = Callable[[Column], pa.DataType]
"""Gives the type of one of a measure's columns."""


@dataclass(frozen=True)
class Aggregator:
    """What a measure reads, and what it keeps.

    Measures with equal aggregators share one state, and stored states merge only if theirs are
    equal. So put here what shapes the state, and leave in the measure what only shapes the answer.

    Args:
        state: Makes an empty State from the parameters. It is usually the State's class.
        columns: The columns that the state reads.
        parameters: The arguments of `state`.
        weight: A column of weights.
        where: A SQL condition, as text. Only matching rows reach the state.
        signed: Whether deletions reach the state, as rows with negative weights.
        skips_missing: Whether to leave out the rows in which one of `columns` is missing.
    """

    state: Callable[..., State]
    columns: tuple[Column, ...] = ()
    parameters: tuple[Hashable, ...] = ()
    weight: Column | None = None
    where: Condition | str | None = None
    signed: bool = False
    skips_missing: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", tuple(self.columns))
        object.__setattr__(self, "parameters", tuple(self.parameters))
        if self.where is not None and not isinstance(self.where, Condition):
            object.__setattr__(self, "where", parse_condition(self.where))

    @classmethod
    def of_sketch(
        cls,
        sketch: Summary,
        columns: Sequence[Column] = (),
        *,
        weight: Column | None = None,
        where: Condition | str | None = None,
        signed: bool = False,
        state: type[SketchState] = SketchState,
    ) -> "Aggregator":
        """Keeps a sketch like this empty one for each group, in a SketchState."""
        arguments = tuple(sketch.parameters.values())
        parameters = type(sketch), arguments, weight is not None or signed
        return cls(state, tuple(columns), parameters, weight, where, signed)

    @property
    def condition(self) -> Condition | None:
        """`where`, parsed."""
        assert not isinstance(self.where, str)
        return self.where

    @property
    def sketch(self) -> Any:
        """An empty sketch like the one that it keeps, or None if its state is of another kind."""
        if not (isinstance(self.state, type) and issubclass(self.state, SketchState)):
            return None
        parameters: Any = self.parameters
        return parameters[0](*parameters[1])

    @property
    def input_columns(self) -> list[Column]:
        """All the columns that it needs, with those of its weight and its condition."""
        weight = [] if self.weight is None else [self.weight]
        return [*self.columns, *weight, *(self.condition.columns if self.condition else ())]

    def with_deletions(self, sketch: Summary | None = None) -> "Aggregator":
        """The same, taking deletions. `sketch` replaces its own, if that one cannot."""
        if (sketch := self.sketch if sketch is None else sketch) is None:
            return replace(self, signed=True)
        parameters = Aggregator.of_sketch(sketch, signed=True).parameters
        return replace(self, parameters=parameters, signed=True)

    def new_state(self, count: int = 0) -> State:
        """A state with this many empty groups."""
        state = self.state(*self.parameters)
        state.resize(count)
        return state

    def load(self, stored: list[bytes]) -> State:
        """A state with one group for each of these."""
        state = self.new_state(len(stored))
        state.merge(np.arange(len(stored)), stored)
        return state

    def merged(self, first: bytes, second: bytes) -> bytes:
        """The bytes of two states of one group, merged."""
        state = self.new_state(1)
        state.merge(np.zeros(2, np.int64), [first, second])
        return state.serialize()[0]


@dataclass(frozen=True)
class Measure(ABC):
    """One answer for each window and group. A subclass is a frozen dataclass.

    Args:
        aggregator: What it reads and keeps.
        text: Its text form, which `register` fills in.
    """

    aggregator: Aggregator
    text: str = field(default="", kw_only=True, compare=False)

    # False for a measure that stays with its own window in a cumulative job.
    accumulates: ClassVar[bool] = True

    def __str__(self) -> str:
        return self.text or repr(self)

    @abstractmethod
    def fields(self, types: Types) -> Fields:
        """Its output fields. They are known before any row is read."""

    @abstractmethod
    def finalize(self, state: Any) -> Values:
        """Each group's value of each field."""

    def views(self, name: str, types: Types) -> list[View]:
        """How the terminal and the report show its fields, when it goes by this name."""
        return default_views(name, self.fields(types))

    def with_deletions(self, weight: Column | None) -> "Measure":
        """This measure as it is computed where rows can be deleted.

        Args:
            weight: The job's column of signed weights, if that is how rows are deleted.

        Raises:
            ValueError: Its state does not support deletions.
        """
        raise ValueError("it cannot forget a row")

    def can_resume(self, earlier: "Measure") -> bool:
        """Whether it can resume from the state that an earlier run's measure carried."""
        return type(earlier) is type(self)


@dataclass(frozen=True)
class SteppedMeasure(Measure):
    """A measure whose answer also depends on the group's earlier windows.

    Args:
        step: What it does with each window, in order.
    """

    step: Step

    @property
    def stores_step_state(self) -> bool:
        """Whether the step's state is stored beside each window's sketches, and not only last."""
        return False

    def finalize(self, state: Any) -> Values:
        """Its fields come from `present`."""
        return {}

    def load(self, stored: bytes) -> Any:
        """What the step takes for one window, from the bytes of the window's state."""
        return from_bytes(stored)

    @abstractmethod
    def present(self, result: Any, summary: Any) -> dict[str, Any]:
        """The value of each field, from the step's result for this sketch."""
