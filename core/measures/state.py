"""The mergeable state behind a measure, for many groups at once."""

from abc import ABC, abstractmethod
from copy import copy
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._envelope import header_of
from .._grouped import KernelArray
from ..stored import from_bytes
from ..summary import Summary
from .rows import GroupedRows


class State(ABC):
    """What a measure remembers, for groups that are numbered from 0.

    Every method handles all the groups in one call. The answer must not depend on how the rows
    are split among states that are then merged.
    """

    @abstractmethod
    def resize(self, count: int) -> None:
        """Adds empty groups, up to `count` in all. It never shrinks."""

    @abstractmethod
    def update(self, rows: GroupedRows) -> None:
        """Adds each row to its group."""

    @abstractmethod
    def merge(self, groups: NDArray[np.int64], stored: list[bytes]) -> None:
        """Merges `stored[i]`, from `serialize`, into group `groups[i]`. A group may repeat."""

    @abstractmethod
    def serialize(self) -> list[bytes]:
        """Each group's bytes. They cross the shuffle and are stored, so keep their format."""


class SketchState(State):
    """One of the sketches of `beamsketch.core` for each group. See `Aggregator.of_sketch`.

    Args:
        sketch_type: The class of the sketch.
        arguments: The arguments of its constructor.
        weighted: Whether the rows may have weights.
    """

    def __init__(
        self, sketch_type: type[Summary], arguments: tuple[Any, ...], weighted: bool
    ) -> None:
        self._prototype = sketch_type(*arguments)
        self._sketches: list[Any] = []  # Only where the sketch is more than one kernel.
        self._kernels = None
        if make_kernel := self._prototype._kernel_factory(weighted):
            self._kernels = KernelArray(make_kernel, header_of(self._prototype))

    def resize(self, count: int) -> None:
        if self._kernels is not None:
            self._kernels.resize(count)
        else:
            self._sketches += [None] * (count - len(self._sketches))

    def update(self, rows: GroupedRows) -> None:
        column, weights = self._input(rows), rows._kernel_weights()
        if self._kernels is not None:
            self._kernels.add(rows.present, rows.offsets, column, weights)
            return
        runs = pairwise(rows.offsets.tolist())
        for group, (start, stop) in zip(rows.present.tolist(), runs, strict=True):
            self._sketch(group)._feed(column[start:stop], weights and weights[start:stop])

    def merge(self, groups: NDArray[np.int64], stored: list[bytes]) -> None:
        if self._kernels is not None:
            self._kernels.merge(groups, stored)
            return
        for group, sketch in zip(groups.tolist(), map(self._decode, stored), strict=True):
            if self._sketches[group] is None:
                self._prototype._check_match(sketch, "merge")
                self._sketches[group] = sketch
            else:
                self._sketches[group].merge(sketch)

    def serialize(self) -> list[bytes]:
        if self._kernels is not None:
            return self._kernels.serialize()
        return list(map(self._encode, self.sketches()))

    def sketches(self) -> list[Any]:
        """Each group's sketch, to read answers from."""
        if self._kernels is None:
            return list(map(self._sketch, range(len(self._sketches))))
        sketches = []
        for kernel in self._kernels.kernels():
            sketches.append(sketch := self._prototype.empty())
            sketch._kernel = kernel
        return sketches

    @property
    def has_kernels(self) -> bool:
        """Whether `kernels` can be used."""
        return self._kernels is not None

    def kernels(self) -> list[Any]:
        """Each group's kernel. Mapping a kernel's method over them runs no Python per group."""
        assert self._kernels is not None
        return self._kernels.kernels()

    def _split_off(self, groups: NDArray[np.int64]) -> Self:
        """Moves these groups to a new state. Here they are left empty."""
        taken = copy(self)
        if self._kernels is not None:
            taken._kernels = self._kernels.split_off(groups)
            return taken
        taken._sketches = [self._sketches[group] for group in groups.tolist()]
        for group in groups.tolist():
            self._sketches[group] = None
        return taken

    def _input(self, rows: GroupedRows) -> Any:
        return rows._kernel_column(type(self._prototype)._column)

    def _encode(self, sketch: Summary) -> bytes:
        return sketch.to_bytes()

    def _decode(self, data: bytes) -> Any:
        return from_bytes(data)

    def _sketch(self, group: int) -> Any:
        if self._sketches[group] is None:
            self._sketches[group] = self._prototype.empty()
        return self._sketches[group]


class ExactState(SketchState):
    """The state of an exact aggregate, whose kernel takes a column with no nulls in it."""

    def _input(self, rows: GroupedRows) -> Any:
        convert = type(self._prototype)._column
        return rows._cached((convert, rows.columns), lambda: convert(rows.column()))
