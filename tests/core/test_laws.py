"""What must hold for every mergeable summary."""

import copy
import math
import pickle
import threading

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from beamsketch import core
from tests.core.cases import CASES
from tests.support import assert_covers, each

every_summary = each("case", CASES)


def every(has):
    return each("case", list(filter(has, CASES)))


def merged_at_random(case, items, weights, rng, parts):
    order = rng.permutation(len(items))
    cuts = np.sort(rng.integers(0, len(items), parts - 1))
    summaries = [
        case.of([items[i] for i in part], [weights[i] for i in part], rng)
        for part in np.split(order, cuts)
    ]
    while len(summaries) > 1:
        other = summaries.pop(rng.integers(len(summaries)))
        summaries[rng.integers(len(summaries))].merge(other)
    return summaries[0]


def test_the_laws_cover_every_summary():
    classes = [getattr(core, name) for name in core.__all__]
    summaries = {c.__name__ for c in classes if isinstance(c, type) and issubclass(c, core.Summary)}
    assert summaries - {"Summary"} == {type(case.make()).__name__ for case in CASES}


@pytest.mark.slow
@every_summary
@pytest.mark.parametrize("parts", [1, 30])
def test_bounds_hold_after_any_split_and_merge_and_are_not_needlessly_wide(case, parts):
    trials = []
    for seed in range(300):
        rng = np.random.default_rng(seed)
        items, weights = case.stream(rng)
        summary = merged_at_random(case, items, weights, rng, parts)
        trials.append(case.ask(summary, items, weights, rng))
    for answers in zip(*trials, strict=True):
        assert all(e.lower <= e.value <= e.upper for e, _ in answers)
        assert_covers([truth in e for e, truth in answers], min(e.confidence for e, _ in answers))
        errors = [abs(e.value - truth) for e, truth in answers]
        widths = [e.upper - e.lower for e, _ in answers]
        # An ideal two-sided interval is twice the 95th percentile of the error. FrequentItems'
        # bounds must hold in the worst case, so they are measured against its guarantee instead.
        if case.name == "FrequentItems":
            assert max(widths) <= summary.total_weight / summary.capacity
        else:
            assert np.median(widths) <= case.slack * np.quantile(errors, 0.95)


@every(lambda case: case.order_free)
def test_any_order_and_split_gives_the_same_bytes(case):
    rng = np.random.default_rng(0)
    for size in (5, 60, 3000):
        items, weights = case.stream(rng, size)
        merged = merged_at_random(case, items, weights, rng, 7)
        assert merged.to_bytes() == case.of(items, weights).to_bytes()


def chunked(values):
    return pa.chunked_array([values[:7], [], values[7:400], values[400:]], pa.array(values).type)


CONTAINERS = {
    "list": list,
    "tuple": tuple,
    "generator": iter,
    "numpy objects": lambda values: np.array(values, object),
    "arrow": pa.array,
    "arrow sliced": lambda values: pa.array(values[-11:] + values + values[:3])[11:-3],
    "arrow chunked": chunked,
    "arrow dictionary": lambda values: pa.array(values).dictionary_encode(),
    "arrow dictionary of nulls": lambda values: pa.array(values).dictionary_encode("encode"),
    "arrow dictionary sliced": lambda values: pa.array(values * 2).dictionary_encode()[
        len(values) :
    ],
    "arrow dictionary chunked": lambda values: pa.chunked_array(
        [chunk.dictionary_encode() for chunk in chunked(values).chunks]
    ),
    "pandas": lambda values: pd.Series(values, dtype=object),
}
FULL_CONTAINERS = {
    "numpy": np.array,
    "numpy strided": lambda values: np.repeat(np.array(values), 2)[::2],
    "numpy big-endian": lambda values: (a := np.array(values)).astype(a.dtype.newbyteorder(">")),
}


# A Morris counter draws once for each step that it takes, and a batch takes its steps at once.
@pytest.mark.slow
@every(lambda case: case.name != "MorrisCounter")
@pytest.mark.parametrize("container", [*CONTAINERS, *FULL_CONTAINERS])
@pytest.mark.parametrize("kind", [int, float, str])
def test_batch_updates_agree_with_single_ones(case, container, kind):
    rng = np.random.default_rng(1)
    numbers = rng.integers(-500, 500, 1200).tolist()
    convert = {int: int, float: lambda n: n / 4, str: lambda n: f"{n}é" * (n % 7)}[kind]
    items = [n if case.numeric and kind is str else convert(n) for n in numbers]
    if container in CONTAINERS:
        items[3::17] = [None] * len(items[3::17])
    has_fractions = kind is float and case.name != "PeriodicSketch"
    weights = (rng.integers(0, 99, len(items)) / (8 if has_fractions else 1)).tolist()
    single = case.make()
    for item, weight in zip(items, weights, strict=True):
        single.update(*((item, weight) if case.weighted else (item,)))
    wrap = {**CONTAINERS, **FULL_CONTAINERS}[container]
    assert case.of(wrap(items), wrap(weights)).to_bytes() == single.to_bytes()


@every_summary
@pytest.mark.parametrize("size", [0, 1, 20, 3000])
@pytest.mark.parametrize(
    "clone",
    [
        lambda summary: core.from_bytes(summary.to_bytes()),
        lambda summary: pickle.loads(pickle.dumps(summary)),
        copy.copy,
        copy.deepcopy,
    ],
    ids=["bytes", "pickle", "copy", "deepcopy"],
)
def test_a_clone_is_equal_independent_and_goes_on_the_same_way(case, size, clone):
    rng = np.random.default_rng(2)
    original = case.of(*case.stream(rng, size))
    before = original.to_bytes()
    twin = clone(original)
    assert type(twin) is type(original) and twin == original
    more, _ = case.stream(rng)
    twin.update_many(more)
    assert original.to_bytes() == before and twin != original
    original.update_many(more)
    assert twin.to_bytes() == original.to_bytes()


@every_summary
def test_empty_and_one_item_summaries_survive_storage_and_merging(case):
    whole, *rest = (core.from_bytes(case.of(items).to_bytes()) for items in ([], [1], [2]))
    for part in rest:
        whole.merge(part)
    assert case.size(core.from_bytes(whole.to_bytes())) == 2


@every_summary
def test_missing_values_are_skipped(case):
    assert case.size(case.of([float("nan"), 1, None, 2])) == 2
    assert case.of(np.array([np.nan])) == case.of(pa.nulls(3)) == case.make()
    assert case.of(np.ma.array([1, 5, 2], mask=[0, 1, 0])) == case.of([1, 2])


@every_summary
def test_asking_and_being_merged_change_nothing(case):
    rng = np.random.default_rng(3)
    items, weights = case.stream(rng)
    summary, target = case.of(items, weights), case.make()
    before = summary.to_bytes()
    case.ask(summary, items, weights, rng)
    target.merge(summary)
    target.update_many(items)
    assert summary.to_bytes() == before


@every(lambda case: case.name not in ("Reservoir", "SparseRecovery"))
def test_an_answer_reflects_changes_made_after_an_earlier_question(case):
    items, weights = case.stream(np.random.default_rng(4))
    summary = case.of(items[:9], weights[:9])

    def answers(summary):
        return case.ask(summary, items, weights, np.random.default_rng(0))

    for change in (summary.update_many, lambda more: summary.merge(case.of(more))):
        answers(summary)
        change(items)
        assert answers(summary) == answers(summary.copy())


@every_summary
def test_merging_with_itself_is_merging_with_a_copy(case):
    summary = case.of(*case.stream(np.random.default_rng(5)))
    expected = summary.copy()
    expected.merge(summary.copy())
    summary.merge(summary)
    assert summary == expected


@every_summary
def test_a_mismatch_names_the_parameter_and_changes_nothing(case):
    summary = case.of([1, 2])
    with pytest.raises(ValueError, match=f"{case.parameter}="):
        summary.merge(case.mismatched())
    with pytest.raises(TypeError, match=f"{type(summary).__name__} and a StableTopK"):
        summary.merge(core.StableTopK(1))
    assert summary == case.of([1, 2])


@every(lambda case: case.takes != "anything")
def test_a_bad_item_late_in_a_batch_is_named_and_changes_nothing(case):
    summary = case.of([1, 2])
    with pytest.raises(TypeError, match="set"):
        summary.update_many([*range(2000), {3}])
    assert summary == case.of([1, 2])


@every_summary
@pytest.mark.parametrize("batch", ["text", b"bytes", 5, {"a": 1}, np.ones((2, 2))])
def test_what_is_not_a_column_is_refused(case, batch):
    with pytest.raises((TypeError, ValueError), match="expected a"):
        case.make().update_many(batch)


@every(lambda case: case.weighted)
@pytest.mark.parametrize(
    "weights, error, message",
    [
        ([1, float("nan")], ValueError, "position 1 is missing or NaN"),
        (pa.array([1, None]), ValueError, "position 1 is missing or NaN"),
        (np.array([1, np.inf]), ValueError, "position 1 is inf"),
        ([1, "2"], TypeError, "not the str '2'"),
        ([1], ValueError, "2 (keys|items) but 1 weights"),
        ([1, 1e31], OverflowError, "limit is 1e30"),
    ],
)
def test_bad_weights_are_explained_and_change_nothing(case, weights, error, message):
    summary = case.of([1, 2])
    with pytest.raises(error, match=message):
        summary.update_many([3, 4], weights)
    assert summary == case.of([1, 2])


@every(lambda case: case.weight_of)
@pytest.mark.parametrize("large", [2**32 - 1, 2**53, 2**63 - 1, 2**64 - 1])
def test_counters_do_not_wrap_or_round(case, large):
    by_update = case.of(["a", "a", "a"], np.array([large, 2, 1], np.uint64))
    by_merge = case.of(["a"], [large])
    by_merge.merge(case.of(["a"], [3]))
    for summary in (by_update, core.from_bytes(by_merge.to_bytes())):
        assert case.weight_of(summary, "a") == summary.total_weight == large + 3


@every(lambda case: case.counts and case.name != "BernoulliSample")  # That one doubles in size.
def test_endless_doubling_ends_in_a_clear_error_with_the_total_intact(case):
    summary = case.of([1, 2])
    with pytest.raises(OverflowError):
        for doublings in range(1, 200):  # noqa: B007
            summary.merge(summary)
    assert case.size(summary) == 2**doublings


@every(lambda case: case.weight_of)
def test_fractional_weights_add_up_exactly_in_any_order(case):
    weights = np.random.default_rng(6).lognormal(0, 4, 500)
    for order in (weights, np.sort(weights), np.sort(weights)[::-1]):
        assert case.weight_of(case.of(["a"] * 500, order), "a") == math.fsum(weights)


@every(lambda case: hasattr(case.make(), "for_error"))
def test_a_summary_of_three_events_is_tiny_whatever_its_full_size(case):
    error = 0.02 if case.name == "L1Sketch" else 0.002 if case.weight_of is None else 0.01
    large = type(case.make()).for_error(error, 0.01)
    large.update_many([1, 2, 3])
    assert len(large.to_bytes()) < 160


@pytest.mark.slow
@every(lambda case: not case.random and case.name != "ReproducibleSample")
def test_threads_that_share_a_summary_lose_nothing(case):
    parts = np.arange(400_000).reshape(4, 20, -1)
    shared = case.make()
    threads = [
        threading.Thread(target=lambda part=part: [shared.update_many(batch) for batch in part])
        for part in parts
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert case.size(shared) == case.size(case.of(parts.ravel()))
