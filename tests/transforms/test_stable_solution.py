import copy
from itertools import combinations

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.transforms import window

from beamsketch import core, transforms
from tests.transforms.beam_support import create_timed, run, stream_pipeline
from tests.transforms.stable_support import disordered, events_of, plain, shuffled

EDGES = list(combinations(range(5), 2))
PROBLEMS = [
    core.StableSpanningTree(price=2),
    core.StableAssignment(max_changes=1),
    core.StableKnapsack({edge: sum(edge) for edge in EDGES}, 9, price=1),
    core.StableCover({node: [edge for edge in EDGES if node in edge] for node in range(5)}, 2, 3),
    core.StableRouting(0, price=2),
    core.StableChoice(lambda weights: sorted(weights, key=weights.get)[-2:], price=2),
]


def random_graphs():
    rng = np.random.default_rng(0)
    return [{edge: int(rng.integers(9)) for edge in EDGES if rng.random() < 0.8} for _ in range(8)]


def solved(source, transform, pipeline=None):
    found = run(
        lambda p: p | source | beam.WindowInto(window.FixedWindows(10)) | transform, pipeline
    )
    return [chosen for _, chosen in found.by_window]


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: type(problem).__name__)
def test_each_problem_gets_the_core_run_in_order_on_summed_weights(problem):
    graphs = random_graphs()
    parts = [(at, (edge, weight + 3)) for at, (edge, weight) in events_of(graphs)]
    parts += [(at, (edge, -3)) for at, (edge, _) in events_of(graphs)]
    found = solved(create_timed(shuffled(parts)), transforms.StableSolution.Globally(problem))
    assert list(map(plain, found)) == list(map(copy.copy(problem).step, graphs))
    assert problem.members == []


@pytest.mark.slow
def test_groups_of_a_stream_are_solved_apart_on_mean_weights():
    graphs = {"x": random_graphs(), "y": random_graphs()[::-1]}
    events = [
        (at, (group, (edge, weight + shift)))
        for group in graphs
        for at, (edge, weight) in events_of(graphs[group])
        for shift in (-1, 1)
    ]
    transform = transforms.StableSolution.PerKey(core.StableSpanningTree(2), average=True)
    found = solved(disordered(events), transform, stream_pipeline())
    for group, own in graphs.items():
        expected = list(map(core.StableSpanningTree(2).step, own))
        assert [plain(chosen) for key, chosen in found if key == group] == expected


def test_centres_keep_their_places_between_windows_of_new_points():
    events = [(1, (0, 0)), (2, (10, 0.5)), (11, (0, 1)), (21, (0, 2)), (22, (50, 0))]
    found = solved(
        create_timed(events), transforms.StableSolution.Globally(core.StableKCenter(2, 5))
    )
    assert [(set(chosen.members), chosen.fit) for chosen in found] == [
        ({(0, 0), (10, 0.5)}, 0),
        ({(0, 0), (10, 0.5)}, -1),
        ({(0, 0), (50, 0)}, -2),
    ]


def test_a_stepper_with_its_own_transform_is_pointed_there():
    with pytest.raises(TypeError, match="have StableTop and StableSample"):
        transforms.StableSolution.Globally(core.StableTopK(3))
