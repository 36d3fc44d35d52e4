from dataclasses import dataclass
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.testing.util import assert_that, equal_to

from beamsketch import core, transforms
from tests.transforms.beam_support import batch_pipeline, run

exact = core.Estimate.exact


def check(elements, transform, expected):
    with batch_pipeline() as pipeline:
        assert_that(pipeline | beam.Create(elements) | transform, equal_to(expected))


def test_a_pair_is_an_item_and_its_weight():
    top = [("b", exact(5.5)), (("a", 1), exact(3)), ("c", exact(1))]
    check([("b", 2), (("a", 1), 3), "c", ("b", 3.5)], transforms.HeavyHitters.Globally(3), [top])


def test_tuples_can_be_the_keys():
    transform = transforms.HeavyHitters.Globally(1, weighted=False)
    check([("a", 9), ("a", 1), ("a", 1)], transform, [[(("a", 1), exact(2))]])
    check([("a", 9), ("a", 1), ("a", 1)], transforms.DistinctCount.Globally(), [exact(2)])


@pytest.mark.parametrize("element", [("a", "b"), ("a", 1, 2)])
def test_a_tuple_that_is_not_a_weighted_item_is_explained(element):
    with pytest.raises(Exception, match="pass weighted=False"):
        check([element], transforms.HeavyHitters.Globally(1), [])


def test_a_group_with_only_nan_gets_an_empty_answer():
    elements = [("a", np.nan), ("a", 1), ("a", 2), ("b", np.nan)]
    check(elements, transforms.Quantiles.PerKey([0]), [("a", {0: exact(1)}), ("b", {})])


def test_deletions_cancel():
    transform = transforms.Sketch.Globally(core.CountSketch(8, 3))
    check([("a", 5), ("a", -5)], transform, [core.CountSketch(8, 3)])


@pytest.mark.slow
@pytest.mark.parametrize(
    "transform, expected",
    [
        (transforms.DistinctCount.Globally(), [exact(0)]),
        (transforms.DistinctCount.Globally().with_fanout(2), [exact(0)]),
        (transforms.DistinctCount.Globally().without_defaults(), []),
        (transforms.HeavyHitters.Globally(3), [[]]),
        (transforms.MergeSketches.Globally(), []),
        (transforms.StableTop.Globally(3), []),
    ],
)
def test_empty_input(transform, expected):
    check([], transform, expected)


class Click(NamedTuple):
    user: str


@dataclass
class View:
    page: str


def test_a_sample_keeps_the_types_of_its_elements():
    elements = [Click("ada"), View("/"), beam.Row(n=1), {1, 2}]
    (sample,) = run(lambda p: p | beam.Create(elements) | transforms.Sample.Globally(9)).values
    assert sorted(map(repr, sample)) == sorted(map(repr, elements))


def test_merging_takes_bytes_and_leaves_its_inputs_alone():
    first, second = core.HyperLogLog(), core.HyperLogLog()
    first.update_many(["a", "b"])
    second.update_many(["b", "c"])

    def build(pipeline):
        summaries = pipeline | beam.Create([first, second.to_bytes(), first])
        return {"main": summaries | transforms.MergeSketches.Globally(), "inputs": summaries}

    found = run(build)
    assert [summary.estimate() for summary in found.values] == [exact(3)]
    assert found.counters["summaries_merged"] == 3
    assert [output.value for output in found.outputs["inputs"]].count(first) == 2


def test_merging_different_sizes_names_the_parameter():
    with pytest.raises(Exception, match="precision=1"):
        check([core.HyperLogLog(10), core.HyperLogLog(11)], transforms.MergeSketches(), [])


@pytest.mark.slow
def test_a_wanted_error_sets_the_size_and_the_bounds():
    transform = transforms.DistinctCount.Globally(error=0.05, confidence=0.9999)
    (estimate,) = run(lambda p: p | beam.Create(range(20_000)) | transform).values
    assert 20_000 in estimate and estimate.confidence == 0.9999
    assert 0.03 < estimate.upper / estimate.value - 1 < 0.052


@pytest.mark.slow
def test_worker_processes_give_the_exact_answer():
    found = run(
        lambda p: (
            p
            | beam.Create([str(n % 1000) for n in range(5000)])
            | transforms.DistinctCount.Globally()
        ),
        batch_pipeline("--direct_num_workers=2", "--direct_running_mode=multi_processing"),
    )
    assert found.values == [exact(1000)]


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: transforms.Sketch(core.HyperLogLog), "expected a summary such as"),
        (lambda: transforms.Sketch(core.HyperLogLog(), weighted=True), "takes no weights"),
        (lambda: transforms.FrequencySum(lambda f: f - 2), "can cancel"),
        (lambda: transforms.FrequencySum(lambda f: f % 2, period=3), "repeat every 3"),
        (lambda: transforms.Quantiles([0.5], 50, relative_error=0.1), "for a DDSketch, or"),
        (lambda: transforms.Histogram([3, 1]), "edges must rise"),
        (lambda: transforms.Sample(3, seed=1), "a seed needs record_id"),
        (lambda: transforms.ExactHeavyHitters(), "give k, share or both"),
        (lambda: transforms.Admit(None, 3), "only with a shuffle"),
        (lambda: transforms.Admit(10, 0), "k must be from 1"),
        (lambda: transforms.DistinctCount(10, error=0.1), "precision or error, not both"),
        (lambda: transforms.HeavyHitters(0), "k must be from 1"),
        (lambda: transforms.HeavyHitters(10, capacity=5), "cannot hold a list of 10"),
        (lambda: transforms.Quantiles(5), "ranks must be a list"),
        (lambda: transforms.Quantiles([50]), "a rank must be from 0 to 1"),
        (lambda: transforms.Sample(3).with_fanout(0), "fanout must be from 1"),
        (lambda: transforms.StableTop(3, price=-1), "price must be at least 0"),
    ],
)
def test_bad_arguments_are_refused_before_the_job_starts(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
