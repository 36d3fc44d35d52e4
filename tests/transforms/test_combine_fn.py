import itertools
import pickle
import threading
from collections import Counter

import apache_beam as beam
import numpy as np
import pytest

from beamsketch import core, transforms
from tests.core.cases import CASES
from tests.support import each
from tests.transforms.beam_support import run

every_summary = each("case", CASES)


def assert_same_size(case, one, other):
    by_chance = 0.02 if case.name == "MorrisCounter" else 0
    assert abs(case.size(one) - case.size(other)) <= by_chance * case.size(other)


@every_summary
@pytest.mark.parametrize("codec", ["coder", "pickle"])
def test_an_accumulator_can_be_encoded_or_read_at_any_moment(case, codec):
    fn = transforms.SketchCombineFn(case.make())
    coder = fn.get_accumulator_coder()
    items, weights = case.stream(np.random.default_rng(0), 1500)
    elements = list(zip(items, weights, strict=True)) if case.weighted else items

    def stored(accumulator):
        fn.extract_output(accumulator).update(0)
        if codec == "pickle":
            return pickle.loads(pickle.dumps(accumulator))
        return coder.decode(coder.encode(accumulator))

    def combined(between):
        halves = []
        for half in (elements[:700], elements[700:]):
            accumulator = between(fn.create_accumulator())
            for number, element in enumerate(half):
                accumulator = fn.add_input(accumulator, element)
                accumulator = between(accumulator) if number % 600 == 5 else accumulator
            halves.append(between(fn.compact(between(accumulator))))
        return fn.extract_output(between(fn.merge_accumulators(iter(halves))))

    result = combined(stored)
    assert case.random or result == combined(lambda accumulator: accumulator)
    assert_same_size(case, result, case.of(items, weights))
    if case.name == "Reservoir":
        assert not Counter(result.items()) - Counter(items)


@pytest.mark.slow
@every_summary
def test_one_instance_serves_two_branches(case):
    fn = transforms.SketchCombineFn(case.of([7, 8, 9]))
    outputs = run(
        lambda p: {
            name: p | name >> beam.Create(items) | f"Combine {name}" >> beam.CombineGlobally(fn)
            for name, items in [("first", [1, 2]), ("second", [3])]
        }
    ).outputs
    assert [case.size(outputs[name][0].value) for name in ("first", "second")] == [2, 1]


@pytest.mark.slow
@every_summary
def test_threads_share_one_instance(case):
    fn = transforms.SketchCombineFn(case.make())
    accumulators = [fn.create_accumulator() for _ in range(4)]
    threads = [
        threading.Thread(target=fn.add_inputs, args=(accumulator, range(n, 40_000, 4)))
        for n, accumulator in enumerate(accumulators)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    merged = fn.extract_output(fn.merge_accumulators(accumulators))
    assert_same_size(case, merged, case.of(range(40_000)))


def test_accumulators_never_share_a_random_stream():
    fn = transforms.SketchCombineFn(core.Reservoir(10, seed=1))
    samples = [fn.apply(range(10_000)).items() for fn in (fn, fn, pickle.loads(pickle.dumps(fn)))]
    assert all(a != b for a, b in itertools.combinations(samples, 2))


@pytest.mark.slow
@every_summary
def test_summaries_cross_the_shuffle_in_the_byte_format(case):
    def build(pipeline):
        summaries = pipeline | beam.Create([1, 2]) | transforms.Sketch.Globally(case.make())
        coder = beam.coders.registry.get_coder(summaries.element_type)
        assert isinstance(coder, transforms.SummaryCoder)
        assert b"BSKT" in coder.encode(case.of([1]))
        return summaries | beam.Reshuffle()

    assert list(map(case.size, run(build).values)) == [2]
