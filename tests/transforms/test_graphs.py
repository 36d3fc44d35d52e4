import subprocess
import sys

import apache_beam as beam
import numpy as np
import pytest

from beamsketch import core
from beamsketch.transforms import graphs
from tests.transforms.beam_support import batch_pipeline, run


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


def test_the_main_path_imports_neither_graphs_nor_scipy():
    program = "import sys, beamsketch.pipelines.cli.commands.summarize; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "beamsketch.transforms" in modules
    assert not {"scipy.optimize", "beamsketch.core.graphs", graphs.__name__} & set(modules)
