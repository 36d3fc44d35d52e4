"""Checks on the arguments that many measures take."""

from dataclasses import replace
from typing import TypeVar

from ..deletions.changes import ChangeSketch
from ..errors import did_you_mean
from ..schema import Column, Kind
from .measure import Aggregator, Measure

_Measure = TypeVar("_Measure", bound=Measure)


def column_of(name: object, kind: Kind = Kind.KEY, argument: str = "column") -> Column:
    if not isinstance(name, str) or not name:
        raise TypeError(f"{argument} must be the name of a column, not {name!r}")
    return Column(name, kind)


def weight_of(name: object) -> Column | None:
    return None if name is None else column_of(name, Kind.WEIGHT, "weight")


def choice_of(argument: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        hint = did_you_mean(str(value), choices)
        raise ValueError(f"{argument} must be {' or '.join(choices)}, not {value!r}{hint}")
    return value


def refuse_unused(reason: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(f"{name} {reason}")


def signed(measure: _Measure) -> _Measure:
    """For a measure whose own state takes deletions."""
    return replace(measure, aggregator=measure.aggregator.with_deletions())


def reads_signed_weight(measure: Measure, weight: Column | None) -> bool:
    """Whether its values come from the column whose negative numbers delete."""
    names = [column.name.casefold() for column in measure.aggregator.columns]
    return weight is not None and weight.name.casefold() in names


def refuse_signed_values(measure: Measure, weight: Column | None) -> None:
    """A row of -5 would take out the value -5, and leave the 5 that it was meant to take back."""
    if reads_signed_weight(measure, weight):
        raise ValueError("its column is the signed weight, of which only a sum has a meaning")


def net_weights(aggregator: Aggregator, size: int, weight: Column | None) -> Aggregator:
    """Keeps each key's net weight in a linear sketch. `weight` stands in if it has none."""
    weighted = replace(aggregator, weight=aggregator.weight or weight)
    return weighted.with_deletions(ChangeSketch(size))
