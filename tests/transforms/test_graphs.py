import math
import subprocess
import sys

import apache_beam as beam
import numpy as np
import pytest

from beamsketch import core
from beamsketch.transforms import graphs
from tests.transforms.beam_support import batch_pipeline, run


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, "swaps"])
def test_draws_on_several_workers_give_the_cores_answer_for_any_statistic(method):
    pairs = [(f"u{u}", int(v)) for u, v in np.random.default_rng(0).integers(0, 9, (40, 2))]
    settings = {"draws": 330, "tail": "both", "seed": 4, "method": method}
    found = run(
        lambda p: p | beam.Create(pairs) | graphs.Surprise.Globally(np.trace, **settings),
        batch_pipeline("--direct_num_workers=3", "--direct_running_mode=multi_threading"),
    )
    table, _, _ = core.graphs.table_of(pairs)
    assert found.values == [core.graphs.surprise(table, np.trace, **settings)]
    assert found.values[0].draws == 330


def test_links_either_way_are_one_link_and_any_oracle_serves():
    links = [("s", "a"), ("a", "s"), ("a", "s"), ("t", "a"), ("a", "t"), ("s", "t")]

    def build(pipeline):
        events = pipeline | beam.Create(links)
        forest = graphs.Interdict(
            lambda x: core.graphs.WeightedMatroid(x, core.graphs.is_forest, x), 1
        )
        return {
            "flow": events | graphs.Fragility("s", "t", 1, directed=False),
            "forest": events | forest,
        }

    found = {name: output.value for name, (output,) in run(build).outputs.items()}
    assert (found["flow"].full_value, found["flow"].value, len(found["flow"].removed)) == (3, 1, 1)
    assert (found["forest"].full_value, found["forest"].removed) == (3, [("a", "s")])


@pytest.mark.slow
def test_the_main_path_imports_neither_graphs_nor_scipy():
    program = "import sys, beamsketch.pipelines.cli.commands.summarize; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "beamsketch.transforms" in modules
    assert not {"scipy.optimize", "beamsketch.core.graphs", graphs.__name__} & set(modules)


@pytest.mark.slow
def test_each_question_of_a_groups_edges_gets_its_known_answer():
    star = [("hub", "a"), ("hub", "b"), ("hub", "c"), ("hub", "c")]
    pairs = [(row, column) for row, own in enumerate(["xy", "xy", "x", "z"]) for column in own]
    known = [(("a", "b"), (1, 2)), (("b", "c"), (2, 3.5)), (("b", "c"), (2, 3.5))]
    known += [(("a", "c"), core.Estimate(7, 6, 9))]
    exact = {("b", "c"): 6.5, ("a", "c"): 6.25}
    asked = {
        "stable": (star, graphs.InterdictStableSet.PerKey(2)),
        "b-stable": (star, graphs.InterdictBStableSet.PerKey(1)),
        "count": (pairs, graphs.CountTables.PerKey()),
        "many": ([(n, n) for n in range(30)], graphs.CountTables.PerKey()),
        "tables": (pairs, graphs.RandomTables.PerKey(99)),
        "tree": (known, graphs.UncertainSpanningTree.PerKey(exact.get)),
    }

    def build(pipeline):
        return {
            name: pipeline | name >> beam.Create([("g", x) for x in edges]) | f"Ask {name}" >> ask
            for name, (edges, ask) in asked.items()
        }

    found = {name: output.value[1] for name, (output,) in run(build).outputs.items()}
    assert (found["stable"].value, found["b-stable"].removed) == (1, ["c"])
    assert found["count"] == len(set(map(frozenset, found["tables"]))) == 8
    assert found["many"] == math.factorial(30)
    assert all(sorted(y for _, y in table) == list("xxxyyz") for table in found["tables"])
    assert set(found["tree"].edges) == {("a", "b"), ("a", "c")} and found["tree"].looked_up == exact
