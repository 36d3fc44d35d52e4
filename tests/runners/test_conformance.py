"""Every transform against the core, on each engine. With --job_endpoint, on that one alone."""

import shlex
from collections import Counter, defaultdict

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.util import assert_that, equal_to
from apache_beam.transforms import window

from beamsketch import core, transforms
from beamsketch.transforms import graphs
from tests.runners import servers
from tests.transforms.beam_support import IN_PROCESS, create_timed
from tests.transforms.stable_support import shuffled

# No two events of a group are just a session's gap apart, since Prism merges sessions that touch.
EVENTS = [
    (n // 2 * 2 + 15 * (n // 20), ("ab"[n % 2], (f"k{n * n % 7}", 1 + n * 5 % 11)))
    for n in range(120)
]
WINDOWS = {
    "fixed": window.FixedWindows(10),
    "sliding": window.SlidingWindows(20, 10),
    "sessions": window.Sessions(5),
}


def pytest_generate_tests(metafunc):
    own = metafunc.config.getoption("job_endpoint")
    engines = [own] if own else ["in-process", "two processes", "prism"]
    if "options" in metafunc.fixturenames:
        metafunc.parametrize("options", engines, indirect=True, scope="module")


@pytest.fixture(scope="module")
def options(request, tmp_path_factory):
    def portable(endpoint):
        flags = ["--runner=PortableRunner", f"--job_endpoint={endpoint}"]
        return [*flags, *shlex.split(request.config.getoption("beam_flags"))]

    if request.param == "prism":
        with servers.prism(tmp_path_factory.mktemp("prism")) as prism:
            yield portable(prism.address)
    elif request.param == "two processes":
        flags = ["--direct_num_workers=2", "--direct_running_mode=multi_processing"]
        yield [f"--runner={IN_PROCESS}", *flags]
    else:
        yield (
            [f"--runner={IN_PROCESS}"] if request.param == "in-process" else portable(request.param)
        )


def windows_of(kind):
    """Each group's windows in order, as `(start, elements)`, worked out without Beam."""
    found = defaultdict(lambda: defaultdict(list))
    last = {}
    for at, (group, element) in EVENTS:
        if kind == "sessions":
            start, before = last.get(group, (at, at))
            starts = [at if at - before > 5 else start]
            last[group] = starts[0], at
        else:
            starts = [at // 10 * 10 - 10 * back for back in range(1 + (kind == "sliding"))]
        for start in starts:
            found[group][start].append(element)
    return {group: sorted(own.items()) for group, own in found.items()}


def totals(elements):
    weights = Counter()
    for key, weight in elements:
        weights[key] += weight
    return dict(weights)


def check(name, results, view, expected):
    """The functions here go to the workers by value, which need nothing but the package."""

    def labelled(result, span=beam.DoFn.WindowParam):
        return result[0], span.start.micros // 10**6, view(result[1])

    found = results | f"View {name}" >> beam.Map(labelled)
    assert_that(found, equal_to(expected), label=name)


@pytest.mark.parametrize("kind", WINDOWS)
def test_the_combining_transforms(options, kind):
    def expected(answer):
        return [(g, at, answer(own)) for g, spans in windows_of(kind).items() for at, own in spans]

    def heaviest(elements):
        return sorted(totals(elements).items(), key=lambda pair: (-pair[1], pair[0]))[:2]

    def by_id(elements):
        sample = core.ReproducibleSample(rate=0.5, seed=1)
        sample.update_many(elements)
        return sample.items()

    with beam.Pipeline(options=PipelineOptions(options)) as pipeline:
        events = pipeline | create_timed(shuffled(EVENTS)) | beam.WindowInto(WINDOWS[kind])
        weights = events | beam.MapTuple(lambda group, element: (group, element[1]))
        top = transforms.HeavyHitters.PerKey(2)
        if kind != "sessions":
            top = top.with_hot_key_fanout(3)
        sketches = events | transforms.Sketch.PerKey(core.CountMin(64, 3))
        for name, results, view, answer in [
            ("Distinct", events | transforms.DistinctCount.PerKey(), float, lambda x: len(set(x))),
            ("Top", events | top, lambda found: [(key, x.value) for key, x in found], heaviest),
            (
                "Median",
                weights | transforms.Quantiles.PerKey([0.5]),
                lambda found: found[0.5].value,
                lambda own: sorted(weight for _, weight in own)[(len(own) - 1) // 2],
            ),
            ("Sample", events | transforms.Sample.PerKey(99), sorted, sorted),
            (
                "Weighted",
                events | transforms.WeightedSample.PerKey(2),
                lambda items: round(sum(adjusted for _, _, adjusted in items)),
                lambda own: sum(totals(own).values()),
            ),
            (
                "ById",
                events | transforms.BernoulliSample.PerKey(0.5, record_id=lambda x: x, seed=1),
                lambda sample: sample.items(),
                by_id,
            ),
            (
                "Count",
                events | transforms.ApproximateCount.PerKey(0.0005),
                lambda x: round(x.value),
                len,
            ),
            (
                "Squares",
                events | transforms.FrequencySum.PerKey(lambda weight: weight**2),
                float,
                lambda own: sum(weight**2 for weight in totals(own).values()),
            ),
            (
                "Histogram",
                weights | transforms.Histogram.PerKey([5]),
                lambda counts: counts[1].value,
                lambda own: sum(weight > 5 for _, weight in own),
            ),
            (
                "Mean",
                weights | transforms.MedianOfMeans.PerKey(1),
                lambda mean: round(mean.value, 6),
                lambda own: round(sum(totals(own).values()) / len(own), 6),
            ),
            (
                "Merged",
                sketches | transforms.MergeSketches.PerKey(),
                lambda sketch: sketch.total_weight,
                lambda own: sum(totals(own).values()),
            ),
        ]:
            check(f"Check{name}", results, view, expected(answer))
        if kind != "sessions":
            exact = events | transforms.ExactHeavyHitters.PerKey(2)
            check("CheckExact", exact, list, expected(heaviest))


@pytest.mark.parametrize("shuffle", [None, 1])
def test_online_selection(options, shuffle):
    spans = [(g, at, own) for g, spans in windows_of("fixed").items() for at, own in spans]
    with beam.Pipeline(options=PipelineOptions(options)) as pipeline:
        events = pipeline | create_timed(shuffled(EVENTS)) | beam.WindowInto(WINDOWS["fixed"])
        weights = events | beam.MapTuple(lambda group, element: (group, element[1]))
        cut = weights | transforms.KthLargest.PerKey(5, 2, exact=True, shuffle=shuffle)
        second = [(g, at, sorted(x[1] for x in own)[-2:][0]) for g, at, own in spans]
        check("CheckCut", cut, float, second)
        # With room for all that were announced, the first two are taken, whichever they are.
        accepted = weights | transforms.Admit.PerKey(2, 2, shuffle=shuffle)
        check("CheckIn", accepted, bool, [(g, at, True) for g, at, own in spans for _ in own[:2]])
        rest = [(g, at, True) for g, at, own in spans for _ in own[2:]]
        check("CheckOut", accepted.rejected, bool, rest)


@pytest.mark.parametrize("kind", ["global", "fixed", "sliding"])
def test_a_join_has_the_same_matches_after_a_filter_by_keys(options, kind):
    large = [(at, (key, weight)) for at, (_, (key, weight)) in EVENTS]
    small = large[::9]
    with beam.Pipeline(options=PipelineOptions(options)) as pipeline:
        windows = WINDOWS.get(kind, window.GlobalWindows())
        few, many = (
            pipeline | name >> create_timed(own) | f"Window {name}" >> beam.WindowInto(windows)
            for name, own in [("Small", small), ("Large", large)]
        )
        filtered = many | transforms.FilterByKeys(few, capacity=100)
        matches = (
            (few, filtered)
            | beam.CoGroupByKey()
            | beam.Map(lambda joined: len(list(joined[1][0])) * len(list(joined[1][1])))
            | "Together" >> beam.WindowInto(window.GlobalWindows())
        )
        reach = {"global": 0, "fixed": 1, "sliding": 2}[kind]
        expected = sum(
            max(reach - abs(at // 10 - then // 10), 0) if reach else 1
            for at, (key, _) in small
            for then, (other, _) in large
            if key == other
        )
        assert_that(matches | beam.CombineGlobally(sum), equal_to([expected]))


def two_heaviest():
    return core.StableChoice(lambda weights: sorted(weights, key=weights.get)[-2:], price=3)


@pytest.mark.parametrize("kind", WINDOWS)
def test_the_transforms_that_step_from_window_to_window(options, kind):
    def expected(make, view):
        return [
            (group, start, view(stepper.step(totals(own))))
            for group, spans in windows_of(kind).items()
            for stepper in [make()]
            for start, own in spans
        ]

    view = lambda chosen: (chosen.members, chosen.entered, chosen.left, chosen.fit)  # noqa: E731
    with beam.Pipeline(options=PipelineOptions(options)) as pipeline:
        events = pipeline | create_timed(shuffled(EVENTS)) | beam.WindowInto(WINDOWS[kind])
        for name, transform, make in [
            ("Top", transforms.StableTop.PerKey(2, 3), lambda: core.StableTopK(2, 3)),
            ("Sample", transforms.StableSample.PerKey(2, 90), lambda: core.StablePPS(2, 90)),
            ("Solution", transforms.StableSolution.PerKey(two_heaviest()), two_heaviest),
        ]:
            check(f"Check{name}", events | transform, view, expected(make, view))
        sums = {
            g: [(at, sum(totals(x).values())) for at, x in own]
            for g, own in windows_of(kind).items()
        }
        moves = [
            (g, at, sum(abs(now.get(x, 0) - last.get(x, 0)) for x in now | last))
            for g, own in windows_of(kind).items()
            for days in [[totals(x) for _, x in own]]
            for (at, _), now, last in zip(own, days, [{}, *days], strict=False)
        ]
        check("CheckChanges", events | transforms.Changes.PerKey(2), lambda x: x.l1.value, moves)
        weigh = lambda result: result.total_weight  # noqa: E731
        if kind != "sessions":
            sharded = events | "Sharded" >> transforms.StableSample.PerKey(4, shards=3)
            check("CheckShards", sharded, weigh, [(g, *x) for g in sums for x in sums[g]])
        if kind != "sliding":
            running = events | transforms.Running.PerKey(core.FrequentItems())
            so_far = [
                (g, at, sum(x for t, x in sums[g] if t <= at)) for g in sums for at, _ in sums[g]
            ]
            check("CheckRunning", running, weigh, so_far)


def test_the_per_event_transforms(options):
    with beam.Pipeline(options=PipelineOptions(options)) as pipeline:
        events = pipeline | create_timed(shuffled(EVENTS))
        for transform, kind in [
            (transforms.StableTopPerEvent, core.StableTopK),
            (transforms.StableSamplePerEvent, core.StablePPS),
        ]:
            steppers = {group: kind(2, 3) for group in "ab"}
            expected = [(g, at, steppers[g].update(*pair).members) for at, (g, pair) in EVENTS]
            found = (
                events
                | transform.PerKey(2, 3, every="20s")
                | f"View {kind}"
                >> beam.MapTuple(
                    lambda group, chosen: (group, chosen.event_time.timestamp(), chosen.members)
                )
            )
            assert_that(found, equal_to(expected), label=f"Check{kind.__name__}")


@pytest.mark.parametrize("kind", WINDOWS)
def test_the_questions_about_graphs(options, kind):
    def expected(answer):
        return [(g, at, answer(own)) for g, spans in windows_of(kind).items() for at, own in spans]

    def tested(own):
        return core.graphs.surprise(core.graphs.table_of(own)[0], draws=120).p_value.value

    with beam.Pipeline(options=PipelineOptions(options)) as pipeline:
        events = pipeline | create_timed(shuffled(EVENTS)) | beam.WindowInto(WINDOWS[kind])
        found = events | graphs.Surprise.PerKey(draws=120)
        check("CheckSurprise", found, lambda x: x.p_value.value, expected(tested))
        links = events | beam.MapTuple(lambda group, x: (group, (("s", "t", x[0]), x[1])))
        cuts = links | graphs.Fragility.PerKey("s", "t", 1, weighted=True)
        rest = expected(lambda own: sum(sorted(totals(own).values())[:-1]))
        check("CheckFragility", cuts, lambda x: x.value, rest)


def test_arrow_batches(options):
    rows = [{"at": at, "group": group, "key": key} for at, (group, (key, _)) in EVENTS]
    schema = pa.schema({"at": pa.timestamp("s"), "group": pa.string(), "key": pa.string()})
    sketch = transforms.SketchBatches(
        {"keys": (core.HyperLogLog(), "key")},
        time_column="at",
        window=20,
        slide=10,
        group_column="group",
    )
    expected = [
        (group, start, len(totals(own)))
        for group, spans in windows_of("sliding").items()
        for start, own in spans
    ]
    with beam.Pipeline(options=PipelineOptions(options)) as pipeline:
        tables = pipeline | beam.Create(
            [pa.Table.from_pylist(rows[n::3], schema) for n in range(3)]
        )
        found = (
            tables
            | sketch
            | beam.Map(
                lambda x: (x.group, x.window_start.timestamp(), x.sketches["keys"].estimate().value)
            )
        )
        assert_that(found, equal_to(expected))


def test_no_transform_is_left_out():
    with open(__file__) as file:
        text = file.read()
    kinds = [getattr(transforms, name) for name in transforms.__all__]
    used = {kind.__name__ for kind in kinds if issubclass(kind, beam.PTransform)}
    steps_of_summarize = {"PreAggregate", "SummarizePanes"}
    assert {name for name in used if f"transforms.{name}" not in text} == steps_of_summarize


@pytest.mark.parametrize("kind", WINDOWS)
def test_summarize_in_beams_windows(options, kind):
    rows = [(at, {"group": group, "key": key, "weight": x}) for at, (group, (key, x)) in EVENTS]
    expected = []
    for group, windows in windows_of(kind).items():
        stable = core.StableTopK(2, price=5)
        for start, elements in windows:
            weights = totals(elements)
            answer = len(weights), sum(weights.values()), stable.step(weights).members
            expected.append((group, start, answer))
    measures = (
        "keys=distinct(key); total=sum(weight); best=stable_top(key, 2, weight=weight, price=5)"
    )
    with beam.Pipeline(options=PipelineOptions(options)) as pipeline:
        windowed = pipeline | create_timed(shuffled(rows)) | beam.WindowInto(WINDOWS[kind])
        found = (
            windowed | transforms.Summarize(measures, "group") | beam.Map(lambda x: (x.group, x))
        )
        check("rows", found, lambda x: (x.keys, x.total, [entry.key for entry in x.best]), expected)


def test_summarize_with_windows_from_a_column(options):
    rows = [{"at": at, "group": group, "weight": x} for at, (group, (_, x)) in EVENTS]
    expected = [
        (group, len(elements), sum(totals(elements).values()))
        for group, windows in windows_of("sliding").items()
        for _, elements in windows
    ]
    transform = transforms.Summarize(
        "total=sum(weight)", "group", time_column="at", window=20, slide=10
    )
    with beam.Pipeline(options=PipelineOptions(options)) as pipeline:
        found = pipeline | beam.Create(rows) | transform
        assert_that(found | beam.Map(lambda x: (x.group, x.events, x.total)), equal_to(expected))


def test_profile_in_beams_windows(options):
    rows = [(at, {"weight": x}) for at, (group, (_, x)) in EVENTS if group == "a"]
    expected = []
    for start, elements in windows_of("sliding")["a"]:
        weights = [weight for _, weight in elements]
        expected.append(("weight", start, ("number", len(set(weights)), max(weights))))
    with beam.Pipeline(options=PipelineOptions(options)) as pipeline:
        windowed = pipeline | create_timed(shuffled(rows)) | beam.WindowInto(WINDOWS["sliding"])
        found = windowed | transforms.Profile() | beam.Map(lambda x: (x.column, x))
        check("columns", found, lambda x: (x.type, x.distinct, x.max), expected)


def test_read_events_in_several_splits(options, tmp_path):
    lines = [f"{group},{key},{weight}\n" for _, (group, (key, weight)) in EVENTS]
    (tmp_path / "a.csv").write_text("".join(["group,key,weight\n", *lines, "a\n"]))
    with beam.Pipeline(options=PipelineOptions(options)) as pipeline:
        events = pipeline | transforms.ReadEvents(tmp_path / "a.csv", split_size=300)
        rows = events | transforms.Summarize("total=sum(weight)", "group")
        expected = [(x, sum(own[1] for _, (group, own) in EVENTS if group == x)) for x in "ab"]
        assert_that(rows | beam.Map(lambda x: (x.group, x.total)), equal_to(expected))
        positions = events.rejects | "Positions" >> beam.Map(lambda x: x.position)
        assert_that(positions, equal_to([len(EVENTS) + 2]), label="Rejects")
