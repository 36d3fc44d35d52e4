import inspect
import re
import typing
import warnings
from datetime import date
from typing import NamedTuple

import apache_beam as beam
import pytest
from apache_beam.transforms.display import DisplayData
from apache_beam.typehints import typehints

from beamsketch import core, transforms
from beamsketch.transforms import graphs
from beamsketch.transforms.keyed import Keyed
from tests.transforms.beam_support import batch_pipeline, create_timed, run

exact = core.Estimate.exact
NUMBERS = [1, 2, 2, 7]


def values(estimates):
    return [estimate.value for estimate in estimates]


def sorted_items(sample):
    return sorted(sample.items())


# The class, its arguments, what to compare in a result, and that for NUMBERS.
ANSWERS = {
    "DistinctCount": (transforms.DistinctCount, {}, None, exact(3)),
    "HeavyHitters": (transforms.HeavyHitters, {"k": 1}, None, [(2, exact(2))]),
    "FrequencySum": (transforms.FrequencySum, {"g": lambda n: n**2}, None, exact(6)),
    "Quantiles": (transforms.Quantiles, {"ranks": [0.5, 1]}, None, {0.5: exact(2), 1: exact(7)}),
    "Histogram": (transforms.Histogram, {"edges": [2]}, values, [3, 1]),
    "MedianOfMeans": (transforms.MedianOfMeans, {"groups": 1}, float, 3),
    "Sample": (transforms.Sample, {"k": 9}, sorted, NUMBERS),
    "Sample by id": (transforms.Sample, {"k": 9, "record_id": str}, sorted, [1, 2, 7]),
    "BernoulliSample": (transforms.BernoulliSample, {"rate": 1}, sorted_items, NUMBERS),
    "BernoulliSample by id": (
        transforms.BernoulliSample,
        {"rate": 1, "record_id": str},
        sorted_items,
        [1, 2, 7],
    ),
    "WeightedSample": (transforms.WeightedSample, {"k": 9}, sorted, [(n, 1, 1) for n in NUMBERS]),
    "ApproximateCount": (transforms.ApproximateCount, {"relative_error": 0.0005}, round, 4),
}
CHECKS = ["--runtime_type_check", "--performance_runtime_type_check"]


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], *([flag] for flag in CHECKS)], ids=str)
@pytest.mark.parametrize("name", ANSWERS)
def test_an_answer_is_the_same_from_the_transform_and_from_its_combine_fn(name, flags):
    kind, arguments, view, expected = ANSWERS[name]
    fn = kind(**arguments).combine_fn()

    def build(pipeline):
        numbers = pipeline | beam.Create(NUMBERS)
        keyed = numbers | beam.Map(lambda n: ("g", n))
        rows = numbers | "Rows" >> beam.Map(lambda n: beam.Row(group="g", n=n))
        fields = rows | beam.GroupBy("group").aggregate_field("n", fn, "answer").aggregate_field(
            "n", sum, "total"
        )
        return {
            "transform": numbers | kind.Globally(**arguments),
            "keyed": keyed | kind.PerKey(**arguments) | "Of transform" >> beam.Values(),
            "globally": numbers | beam.CombineGlobally(fn),
            "per_key": keyed | beam.CombinePerKey(fn) | "Of CombineFn" >> beam.Values(),
            "field": fields | beam.Map(lambda row: row.answer),
        }

    for (output,) in run(build, batch_pipeline(*flags)).outputs.values():
        assert (view(output.value) if view else output.value) == expected


def test_a_combine_fn_gives_beam_the_types_of_the_key_and_the_answer():
    keyed = batch_pipeline() | beam.Create([("g", 1)])
    counts = keyed | beam.CombinePerKey(transforms.DistinctCount().combine_fn())
    assert counts.element_type == typehints.KV[str, core.Estimate]


def max_flow(links):
    return core.graphs.MaxFlow(links, "s", "t")


def two_heaviest(weights):
    return sorted(weights, key=weights.get)[-2:]


PAIR, LINK = ("a", 2), ("s", "t")
# The class, its arguments, and an element.
OTHERS = {
    "Sketch": (transforms.Sketch, [core.KLL()], 1),
    "MergeSketches": (transforms.MergeSketches, [], core.HyperLogLog().to_bytes()),
    "ExactHeavyHitters": (transforms.ExactHeavyHitters, [1], PAIR),
    "StableTop": (transforms.StableTop, [1], PAIR),
    "StableSample": (transforms.StableSample, [2], PAIR),
    "StableSolution": (transforms.StableSolution, [core.StableChoice(two_heaviest)], PAIR),
    "Running": (transforms.Running, [core.HyperLogLog()], "a"),
    "Changes": (transforms.Changes, [1], PAIR),
    "StableTopPerEvent": (transforms.StableTopPerEvent, [1], PAIR),
    "StableSamplePerEvent": (transforms.StableSamplePerEvent, [1], PAIR),
    "Admit": (transforms.Admit, [1, 1], 1),
    "KthLargest": (transforms.KthLargest, [1, 1], 1),
    "Surprise": (graphs.Surprise, ["co_occurrence", 10], LINK),
    "Interdict": (graphs.Interdict, [max_flow, 1], LINK),
    "InterdictStableSet": (graphs.InterdictStableSet, [1], LINK),
    "InterdictBStableSet": (graphs.InterdictBStableSet, [1], LINK),
    "RandomTables": (graphs.RandomTables, [], LINK),
    "CountTables": (graphs.CountTables, [], LINK),
    "UncertainSpanningTree": (graphs.UncertainSpanningTree, [len], (LINK, (1, 3))),
    "Fragility": (graphs.Fragility, ["s", "t", 1], LINK),
}
VARIANTS = {
    **{name: (name, {}) for name in OTHERS},
    "shards": ("StableSample", {"shards": 2}),
    "shuffled Admit": ("Admit", {"shuffle": 1}),
    "shuffled KthLargest": ("KthLargest", {"shuffle": 1}),
}


@pytest.mark.slow
@pytest.mark.parametrize("flag", CHECKS)
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_transform_gives_each_window_under_runtime_type_checks(variant, flag):
    name, options = VARIANTS[variant]
    kind, arguments, element = OTHERS[name]

    def build(pipeline):
        timed = pipeline | create_timed([(5, element), (70, element)])
        minutes = timed | beam.WindowInto(beam.window.FixedWindows(60))
        keyed = minutes | beam.Map(lambda element: ("g", element))
        per_key = kind.PerKey(*arguments, **options)
        if hasattr(per_key, "with_fanout"):
            per_key = per_key.with_fanout(2)
        return {
            "globally": minutes | kind.Globally(*arguments, **options),
            "keyed": keyed | per_key,
        }

    found = run(build, batch_pipeline(flag))
    assert [len(outputs) for outputs in found.outputs.values()] == [2, 2]
    assert found.counters


@pytest.mark.parametrize("flag", CHECKS)
def test_rejected_elements_pass_runtime_type_checks(flag):
    def build(pipeline):
        return (pipeline | beam.Create([1, 2, 3]) | transforms.Admit.Globally(1, 1)).rejected

    assert len(run(build, batch_pipeline(flag)).values) == 2


def every_transform():
    for kind, arguments, _, _ in ANSWERS.values():
        yield kind, [], arguments
    for kind, arguments, _ in OTHERS.values():
        yield kind, arguments, {}


def test_no_transform_is_left_out():
    public = [getattr(module, name) for module in (transforms, graphs) for name in module.__all__]
    keyed = {kind for kind in public if isinstance(kind, type) and issubclass(kind, Keyed)}
    assert keyed == {kind for kind, _, _ in every_transform()}


@pytest.mark.parametrize("kind, arguments, options", list(every_transform()))
def test_every_transform_describes_itself(kind, arguments, options):
    transform = kind.Globally(*arguments, **options)
    assert transform.get_type_hints().simple_output_type("") not in (None, typehints.Any)
    assert DisplayData.create_from(transform).items
    annotations = typing.get_type_hints(kind.expand).values()
    assert [typing.get_origin(hint) for hint in annotations] == [beam.PCollection] * 2
    explained = re.findall(r"^    (\w+): ", inspect.getdoc(kind), re.MULTILINE)
    assert explained == list(inspect.signature(kind.__init__).parameters)[1:]


class Hit(NamedTuple):
    url: str
    status: int


HITS = [Hit("/a", 200), Hit("/a", 200), Hit("/b", 500)]


@pytest.mark.parametrize(
    "transform",
    [
        transforms.HeavyHitters(1),
        transforms.FrequencySum(abs),
        transforms.ExactHeavyHitters(1),
        transforms.Sketch(core.CountMin(8, 1)),
        transforms.StableTop(1),
        transforms.StableSample(2, shards=2),
        transforms.Changes(1),
        transforms.Running(core.FrequentItems()),
        transforms.StableTopPerEvent(1),
    ],
)
def test_a_named_tuple_read_as_a_pair_brings_a_warning_when_the_pipeline_is_built(transform):
    hits = batch_pipeline() | beam.Create(HITS)
    with pytest.warns(UserWarning, match="'status' as the weight of 'url'.*weighted=False"):
        _ = hits | transform


@pytest.mark.parametrize("hits", [HITS, [beam.Row(**hit._asdict()) for hit in HITS]])
def test_a_record_of_unknown_type_brings_the_warning_when_it_is_combined(hits):
    fn = transforms.HeavyHitters(1).combine_fn()
    with pytest.warns(UserWarning, match="'status' as the weight of 'url'.*weighted=False"):
        assert fn.apply(hits) == [("/b", exact(500))]


@pytest.mark.parametrize(
    "weighted, expected", [(True, ("/b", exact(500))), (False, (("/a", 200), exact(2)))]
)
def test_a_caller_who_says_what_the_tuples_are_gets_no_warning(weighted, expected):
    top = transforms.HeavyHitters(1, weighted=weighted)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*weighted=")
        assert run(lambda pipeline: pipeline | beam.Create(HITS) | top).values == [[expected]]


def test_a_tuple_whose_second_member_is_no_number_is_refused_with_the_way_out():
    with pytest.raises(TypeError, match="weighted=False"):
        transforms.HeavyHitters(1).combine_fn().apply([("/a", date(2024, 3, 1))])


@pytest.mark.slow
@pytest.mark.parametrize("fields", [{"day": date(2024, 3, 1)}, {"status": 200, "size": 5}])
@pytest.mark.parametrize("shuffled", [False, True])
def test_a_row_that_cannot_be_a_pair_is_an_item_before_and_after_a_shuffle(fields, shuffled):
    def build(pipeline):
        rows = pipeline | beam.Create([beam.Row(url=url, **fields) for url in ("/a", "/b", "/b")])
        if not shuffled:
            rows |= beam.Map(lambda row: beam.Row(**row._asdict()))
        return rows | transforms.StableTop.Globally(1)

    with warnings.catch_warnings():
        warnings.filterwarnings("error", message=".*weighted=")
        assert [top.members for top in run(build).values] == [[("/b", *fields.values())]]
