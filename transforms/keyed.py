"""The two forms of every transform: `.Globally(...)` and `.PerKey(...)`."""

import copy
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeAlias, TypeVar

import apache_beam as beam
from apache_beam.typehints import typehints
from apache_beam.typehints.decorators import IOTypeHints

_Arguments = ParamSpec("_Arguments")
_Self = TypeVar("_Self", bound="Keyed")
_T = TypeVar("_T")
_GROUP = typehints.TypeVariable("Group")

MaybeKeyed: TypeAlias = _T | tuple[Any, _T]
"""A value by itself under `.Globally`, and `(group, value)` under `.PerKey`."""


class Keyed(beam.PTransform[beam.PCollection[Any], beam.PCollection[Any]]):
    _per_key = False
    _result: Any = Any  # The type of one group's result, as Beam is told it.

    @classmethod
    def Globally(
        cls: Callable[_Arguments, _Self], *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> _Self:
        """Takes all the elements as one group. The arguments are those of the class."""
        return cls(*args, **kwargs)

    @classmethod
    def PerKey(
        cls: Callable[_Arguments, _Self], *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> _Self:
        """From `(group, element)` to `(group, result)`. The arguments are those of the class."""
        return cls(*args, **kwargs)._with(_per_key=True)

    def _with(self: _Self, **attributes: Any) -> _Self:
        changed = copy.copy(self)
        vars(changed).update(attributes)
        return changed

    def default_label(self) -> str:
        return f"{type(self).__name__}.{'PerKey' if self._per_key else 'Globally'}"

    def default_type_hints(self) -> IOTypeHints:
        hints = IOTypeHints.empty()
        if not self._per_key:
            return hints.with_output_types(self._result)
        return hints.with_input_types(typehints.KV[_GROUP, Any]).with_output_types(
            typehints.KV[_GROUP, self._result]
        )

    def _refuse_on_dask(self, elements: Any, need: str) -> None:
        if type(elements.pipeline.runner).__name__ == "DaskRunner":
            raise ValueError(
                f"{self.default_label()} cannot run on Dask here: it needs {need}, and Beam's "
                "DaskRunner gets that wrong or lacks it; SketchBatches takes windows from a column"
            )

    def _group_type(self, elements: Any) -> Any:
        if not self._per_key:
            return None
        return typehints.coerce_to_kv_type(elements.element_type or Any).tuple_types[0]

    def _value_type(self, elements: Any) -> Any:
        whole = elements.element_type or Any
        return typehints.coerce_to_kv_type(whole).tuple_types[1] if self._per_key else whole

    def _result_type(self, elements: Any, result: Any) -> Any:
        return typehints.KV[self._group_type(elements), result] if self._per_key else result

    def _key_type(self, elements: Any) -> Any:
        # Globally, the one group needs a key that every runner can keep state for.
        return self._group_type(elements) if self._per_key else str

    def _keying(self) -> beam.DoFn:
        """Gives `(key, element)` in either form."""
        return _WithKey(self._per_key)


def with_side_output(main: Any, **others: beam.PCollection[Any]) -> beam.PCollection[Any]:
    """The main output, with the others as its attributes, so that it can still be piped."""
    vars(main).update(others)
    collection: beam.PCollection[Any] = main
    return collection


class _WithKey(beam.DoFn):
    def __init__(self, per_key: bool) -> None:
        self._per_key = per_key

    def process(self, element: Any) -> Iterator[Any]:
        yield element if self._per_key else ("", element)
