import pickle

import numpy as np
import pandas as pd
import pytest

from beamsketch import core
from tests.core.stable.instances import cost, plain_pps, random_weights


def steps_and_averages(memory):
    rng = np.random.default_rng(0)
    steps = np.array([np.zeros(30), *(random_weights(rng, 30, "plain") for _ in range(12))])
    averages = pd.DataFrame(steps).ewm(alpha=1 / memory, adjust=False).mean().to_numpy()
    return zip(steps[1:], averages[1:], strict=True)


@pytest.mark.parametrize("memory", [1, 2.5, 64])
def test_the_top_list_is_that_of_the_moving_averages_in_pandas(memory):
    top, before = core.EwmaTopK(5, memory), set()
    for weights, averages in steps_and_averages(memory):
        top = pickle.loads(pickle.dumps(top))
        chosen, expected = top.step(dict(enumerate(weights))), set(np.argsort(averages)[-5:])
        assert set(chosen.members) == expected
        assert (set(chosen.entered), set(chosen.left)) == (expected - before, before - expected)
        assert chosen.fit == pytest.approx(weights[chosen.members].sum())
        assert chosen.best_fit == pytest.approx(np.sort(weights)[-5:].sum())
        before = expected


@pytest.mark.parametrize("memory", [1, 8])
def test_the_sample_follows_the_averages_of_present_keys_and_estimates_their_weights(memory):
    sample = core.EwmaPPS(6, memory)
    for weights, averages in steps_and_averages(memory):
        chosen = sample.step_arrays(range(30), weights)
        chances = plain_pps(averages * (weights > 0), 6)
        assert chosen.fit == pytest.approx(-cost(weights, chances))
        assert chosen.adjusted_weights == pytest.approx(
            weights[chosen.members] / chances[chosen.members]
        )
        if memory == 1:
            assert chosen.members == core.StablePPS(6).step_arrays(range(30), weights).members


def test_keys_that_are_long_gone_are_forgotten():
    top = core.EwmaTopK(3, 2)
    for key in range(500):
        top.step({key: 1})
    assert len(pickle.dumps(top)) < 2000
