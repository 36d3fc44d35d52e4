from collections import Counter

import apache_beam as beam
import pytest

from beamsketch import core, transforms
from tests.core.sampling.test_weighted_reservoir import WEIGHTS, assert_included
from tests.support import assert_uniform
from tests.transforms.beam_support import batch_pipeline, run

TRIALS = 1200


def after_uneven_merges(elements, transform):
    """Each trial is a group, whose elements are combined in three parts before they are merged."""
    parts = [elements[:1], elements[1:4], elements[4:]]

    def build(pipeline):
        sources = [
            pipeline
            | f"Trials {n}" >> beam.Create(range(TRIALS))
            | f"Part {n}" >> beam.FlatMap(lambda trial, part=part: [(trial, x) for x in part])
            for n, part in enumerate(parts)
        ]
        return sources | beam.Flatten() | transform | beam.Values() | beam.combiners.ToList()

    (results,) = run(build).values
    assert len(results) == TRIALS
    return results


@pytest.mark.slow
def test_a_weighted_sample_has_each_item_in_proportion_to_its_weight():
    samples = after_uneven_merges(list(enumerate(WEIGHTS)), transforms.WeightedSample.PerKey(4))
    assert all(sum(x[2] for x in sample) == pytest.approx(sum(WEIGHTS)) for sample in samples)
    assert_included(Counter(x[0] for sample in samples for x in sample), TRIALS, WEIGHTS, 4)


def test_a_bernoulli_sample_has_each_item_at_its_rate():
    samples = after_uneven_merges(list(range(12)), transforms.BernoulliSample.PerKey(0.25))
    seen = Counter(item for sample in samples for item in sample.items())
    assert_uniform([seen[item] for item in range(12)])
    assert_included(seen, TRIALS, [1] * 12, 3)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 3])
def test_a_sample_by_id_is_the_cores_under_any_split_and_redelivery(workers):
    rows = [{"id": n, "text": f"row {n}"} for n in range(400)]
    by_id = {"record_id": lambda row: row["id"], "seed": 5}

    def build(pipeline):
        events = pipeline | beam.Create([*rows[::-1], *rows[: 100 * workers], None])
        return {
            "k": events | transforms.Sample.Globally(7, **by_id).with_fanout(workers),
            "rate": events | transforms.BernoulliSample.Globally(0.1, **by_id),
        }

    flags = f"--direct_num_workers={workers}", "--direct_running_mode=multi_threading"
    found = run(build, batch_pipeline(*flags)).outputs
    fixed, rated = core.ReproducibleSample(7, seed=5), core.ReproducibleSample(rate=0.1, seed=5)
    for sample in (fixed, rated):
        sample.update_many(rows, range(400))
    assert (found["k"][0].value, found["rate"][0].value) == (fixed.items(), rated)


def test_tails_histograms_counts_and_means():
    def build(pipeline):
        numbers = pipeline | beam.Create(range(1, 5001))
        changed = (
            numbers,
            pipeline | "Out" >> beam.Create([(5000, -1), (1, 1000)]),
        ) | beam.Flatten()
        return {
            "tail": changed | transforms.Quantiles([0.1, 0.999], relative_error=0.0001),
            "bins": numbers | transforms.Histogram([10, 4000], k=2000),
            "count": numbers | transforms.ApproximateCount(0.01, confidence=0.9999),
            "mean": numbers | transforms.MedianOfMeans(),
        }

    found = {name: output.value for name, (output,) in run(build).outputs.items()}
    assert (
        1 in found["tail"][0.1]
        and 4994 in found["tail"][0.999]
        and 4995 not in found["tail"][0.999]
    )
    assert found["bins"] == list(map(core.Estimate.exact, [10, 3990, 1000]))
    assert 5000 in found["count"] and found["count"].upper < 5500
    assert 2500.5 in found["mean"] and found["mean"].upper < 3000
