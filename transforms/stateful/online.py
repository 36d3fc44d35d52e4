"""Selection from the elements of each group and window, one at a time as they come."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import apache_beam as beam
import numpy as np
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.userstate import ReadModifyWriteStateSpec, TimerSpec, on_timer
from apache_beam.typehints import typehints
from apache_beam.typehints.decorators import IOTypeHints

from ... import core
from ...core.columns import Floats, numbers_of
from ...core.parameters import seed_of
from .. import counters
from ..coders import SummaryCoder
from ..keyed import Keyed, MaybeKeyed, with_side_output
from ..rewindow import WithWindowing
from .watermark_hold import held_for_timers

_Element = TypeVar("_Element")
_REJECTED = "rejected"
# Runners store the state under this id, so a new one would break the update of a running job.
_SELECTOR = ReadModifyWriteStateSpec("machine", SummaryCoder())


@dataclass(frozen=True)
class _SelectionSpec:
    make: Callable[[int, int], Any]  # Builds a selector from n and a seed.
    n: int | None
    seed: int
    score: Callable[[Any], float] | None
    shuffle: int | None
    per_key: bool = False

    def score_of(self, value: Any) -> Any:
        return value if self.score is None else self.score(value)

    def output(self, group: Any, value: Any) -> Any:
        return (group, value) if self.per_key else value

    def shuffled(self, grouped: tuple[Any, Iterable[Any]], span: Any) -> tuple[list[Any], Floats]:
        """They are sorted first, so that the order in which they came does not matter."""
        group, held = grouped[0], sorted(grouped[1], key=repr)
        # With one seed for all, groups of one size would all be lucky or unlucky together.
        name = repr((self.shuffle, group, span.end.micros)).encode()
        seed = int.from_bytes(hashlib.blake2b(name, digest_size=8).digest(), "little")
        held = core.shuffled(held, seed)
        return held, numbers_of(list(map(self.score_of, held)))

    def selector_for(self, scores: Floats) -> Any:
        return self.make(self.n or max(1, int(np.count_nonzero(scores == scores))), self.seed)


class _Online(Keyed):
    def __init__(self, spec: _SelectionSpec) -> None:
        super().__init__()
        if spec.n is None and spec.shuffle is None:
            raise ValueError("n, the number of elements, can be None only with a shuffle")
        if not (spec.score is None or callable(spec.score)):
            raise TypeError(f"score must be a function of an element, not {spec.score!r:.60}")
        if spec.shuffle is not None:
            seed_of(spec.shuffle)
        self._spec, self._example = (
            spec,
            spec.make(1 if spec.n is None else spec.n, spec.seed),
        )

    def display_data(self) -> dict[str, Any]:
        shown = {**self._example.parameters, "n": self._spec.n, "shuffle": self._spec.shuffle}
        return {name: value for name, value in shown.items() if value is not None}

    def _input(self, elements: Any) -> tuple[Any, _SelectionSpec]:
        """`(group, element)`, or with a shuffle `(group, elements)`."""
        spec, windowing = replace(self._spec, per_key=self._per_key), elements.windowing
        if spec.shuffle is None:
            self._refuse_on_dask(elements, "state")
            if windowing.windowfn.is_merging():
                raise ValueError(
                    f"{self.default_label()} decides irrevocably, so its windows cannot merge; use "
                    "fixed ones, or a shuffle"
                )
        elif not elements.is_bounded:
            raise ValueError("a shuffle needs all the elements, so it takes no stream")
        else:
            windowing = Windowing(windowing.windowfn)  # Each pane would have its own quota.
            if not windowing.is_default():
                self._refuse_on_dask(elements, "windows")
        keyed = elements | "Key" >> WithWindowing(windowing, self._keying()).with_output_types(
            typehints.KV[self._key_type(elements), Any]
        )
        return keyed if spec.shuffle is None else keyed | beam.GroupByKey(), spec


class Admit(_Online):
    """Accepts or rejects each element irrevocably, and at most k of a group's n in a window.

    It aims for the largest sum of scores, as `core.Secretary` does. The output has the accepted
    elements, and its `rejected` attribute the others.

    Args:
        n: The number of a group's elements in a window. With `shuffle` it may be None.
        k: The most to accept.
        score: Gives an element's score. By default an element is its own.
        estimator: What finds the thresholds: "approximate" in O(log k) words, "exact" in O(sqrt k),
            or "plain" in O(k).
        shuffle: The guarantee needs a random order. On bounded input, this is the seed of one, and
            a group's window is then held in memory.
        seed: The seed of the selector's own random choices.
    """

    def __init__(
        self,
        n: int | None,
        k: int,
        score: Callable[[Any], float] | None = None,
        *,
        estimator: str = "approximate",
        shuffle: int | None = None,
        seed: int = 0,
    ) -> None:
        def make(n: int, seed: int) -> core.Secretary:
            return core.Secretary(n, k, seed, estimator)

        super().__init__(_SelectionSpec(make, n, seed, score, shuffle))

    def default_type_hints(self) -> IOTypeHints:
        element: Any = typehints.TypeVariable("Element")
        if self._per_key:
            element = typehints.KV[typehints.TypeVariable("Group"), element]
        return IOTypeHints.empty().with_input_types(element).with_output_types(element)

    def expand(self, elements: beam.PCollection[_Element]) -> beam.PCollection[_Element]:
        self._refuse_on_dask(elements, "side outputs")
        keyed, spec = self._input(elements)
        decide = _AdmitEach(spec) if spec.shuffle is None else _AdmitShuffled(spec)
        decided = keyed | "Decide" >> beam.ParDo(decide).with_outputs(_REJECTED, main="accepted")
        accepted, rejected = decided.accepted, decided[_REJECTED]
        accepted.element_type = rejected.element_type = elements.element_type
        return with_side_output(accepted, rejected=rejected)


def _decision(output: Any, is_accepted: bool) -> Any:
    (counters.accepted if is_accepted else counters.rejected).inc()
    return output if is_accepted else beam.pvalue.TaggedOutput(_REJECTED, output)


class _SelectorFn(beam.DoFn):
    def __init__(self, spec: _SelectionSpec) -> None:
        self._spec = spec

    def _selector(self, state: Any) -> Any:
        return state.read() or self._spec.make(self._spec.n or 1, self._spec.seed)


class _AdmitEach(_SelectorFn):
    def process(self, element: Any, state: Any = beam.DoFn.StateParam(_SELECTOR)) -> Iterator[Any]:
        secretary = self._selector(state)
        is_accepted = secretary.offer(self._spec.score_of(element[1]))
        state.write(secretary)
        yield _decision(self._spec.output(*element), is_accepted)


class _AdmitShuffled(_SelectorFn):
    def process(self, element: Any, span: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        values, scores = self._spec.shuffled(element, span)
        answers = self._spec.selector_for(scores).offer_many(scores).tolist()
        for value, is_accepted in zip(values, answers, strict=True):
            yield _decision(self._spec.output(element[0], value), is_accepted)


class KthLargest(_Online):
    """The k-th largest of a group's n numbers in a window, as an Estimate when the window closes.

    Late numbers are left out.

    Args:
        n: The number of a group's elements in a window. With `shuffle` it may be None.
        k: The rank, where 1 is the largest.
        exact: Whether to use `core.ExactSelect`, whose failure is None, and not
            `core.ApproximateSelect`.
        shuffle: The guarantee needs a random order. On bounded input, this is the seed of one, and
            a group's window is then held in memory.
        seed: The seed of the selector's own random choices.
    """

    _result = core.Estimate | None

    def __init__(
        self,
        n: int | None,
        k: int,
        *,
        exact: bool = False,
        shuffle: int | None = None,
        seed: int = 0,
    ) -> None:
        def make(n: int, seed: int) -> Any:
            return (core.ExactSelect if exact else core.ApproximateSelect)(n, k, seed)

        super().__init__(_SelectionSpec(make, n, seed, None, shuffle))

    def expand(
        self, elements: beam.PCollection[MaybeKeyed[float | None]]
    ) -> beam.PCollection[MaybeKeyed[core.Estimate | None]]:
        keyed, spec = self._input(elements)
        if spec.shuffle is None and keyed.is_bounded:
            # Beam's in-process engine mixes up the timers of two copies of a DoFn in one stage.
            # A Flatten of two inputs ends the stage, and keeps the order, unlike a Reshuffle.
            nothing = keyed | "Nothing" >> beam.Filter(lambda _: False)
            keyed = (keyed, nothing) | "BreakFusion" >> beam.Flatten()
        select = _SelectEach(spec) if spec.shuffle is None else _SelectShuffled(spec)
        selected = keyed | "Select" >> beam.ParDo(select).with_output_types(
            self._result_type(elements, self._result)
        )
        if spec.shuffle is None:
            selected = held_for_timers(keyed, selected, lambda _, span: span.end.micros)
        results: beam.PCollection[MaybeKeyed[core.Estimate | None]] = selected
        return results


def _count(elements: int, used: int) -> None:
    counters.elements.inc(elements)
    if used < elements:
        counters.missing.inc(elements - used)


class _SelectEach(_SelectorFn):
    CLOSE = TimerSpec("close", TimeDomain.WATERMARK)
    ANSWERED = ReadModifyWriteStateSpec("answered", beam.coders.BooleanCoder())

    def process(
        self,
        element: Any,
        span: Any = beam.DoFn.WindowParam,
        state: Any = beam.DoFn.StateParam(_SELECTOR),
        answered: Any = beam.DoFn.StateParam(ANSWERED),
        close: Any = beam.DoFn.TimerParam(CLOSE),
    ) -> None:
        if answered.read():
            counters.late_panes.inc()
            return
        selector = self._selector(state)
        before = selector.count
        selector.update(element[1])
        _count(1, selector.count - before)
        state.write(selector)
        if selector.count == 1:
            close.set(span.max_timestamp())

    @on_timer(CLOSE)
    def on_close(
        self,
        group: Any = beam.DoFn.KeyParam,
        state: Any = beam.DoFn.StateParam(_SELECTOR),
        answered: Any = beam.DoFn.StateParam(ANSWERED),
    ) -> Iterator[Any]:
        answered.write(True)
        yield self._spec.output(group, state.read().result())


class _SelectShuffled(_SelectorFn):
    def process(self, element: Any, span: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        _, scores = self._spec.shuffled(element, span)
        selector = self._spec.selector_for(scores)
        selector.update_many(scores)
        _count(len(scores), selector.count)
        if selector.count:
            yield self._spec.output(element[0], selector.result())
