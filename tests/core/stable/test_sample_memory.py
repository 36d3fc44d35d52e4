import math

import numpy as np
import pandas as pd
import pytest

from beamsketch import core
from beamsketch.core.stable.pps import forecast
from beamsketch.core.steps.stable_sample import StableSampleStep, exact_weights
from tests.core.stable.instances import cost, plain_pps, replaced
from tests.support import FLIGHTS, assert_mean


@pytest.fixture(scope="module")
def days():
    flights = pd.read_csv(FLIGHTS).dropna(subset="tailnum")
    by_day = flights.groupby(flights["time_hour"].str[:10])
    return [day.groupby("tailnum")["distance"].sum().to_dict() for _, day in by_day]


def noisy(count, keys=200, scale=1.0, volumes=(1,)):
    rng = np.random.default_rng(0)
    rates = 3 / np.sqrt(np.arange(1, keys + 1))
    counts = (rng.poisson(rates * volumes[n % len(volumes)]) for n in range(count))
    return [{key: scale * x for key, x in enumerate(own.tolist()) if x} for own in counts]


def totals(sample, windows):
    chosen = list(map(sample.step, windows))
    return sum(x.expected_changes for x in chosen), sum(math.sqrt(x.variance) for x in chosen)


def error_at(changes, samples, windows):
    points = np.log(sorted(totals(sample, windows) for sample in samples))
    assert points[0, 0] < math.log(changes) < points[-1, 0]
    return math.exp(np.interp(math.log(changes), *points.T))


def test_at_a_tenth_of_the_changes_memory_errs_less_than_the_paper_and_than_ewma(days):
    changes, prices = totals(core.StablePPS(50), days)[0] / 10, 10 ** np.arange(9, 13, 0.5)
    ours, paper = (
        error_at(changes, [core.StablePPS(50, x, memory=memory) for x in prices], days)
        for memory in (16, None)
    )
    smoothed = [core.EwmaPPS(50, 2**x, keep_absent=True) for x in range(1, 9)]
    assert ours < 0.95 * min(paper, error_at(changes, smoothed, days))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["permanent", "subsample", "fixed_size", "varopt"])
def test_estimates_are_of_the_true_weights_and_unbiased(method):
    windows, estimates = noisy(8, keys=40), []
    for seed in range(400):
        sample = core.StablePPS(6, seed=seed, method=method, target_changes=1, memory=4)
        chosen = list(map(sample.step, windows))[-1]
        assert chosen.weights == [windows[-1].get(key, 0) for key in chosen.members]
        estimates.append(chosen.subset_sum(lambda key: key % 2).value)
    assert chosen.uncovered_weight == 0
    assert_mean(estimates, sum(x for key, x in windows[-1].items() if key % 2))
    chances = np.array([sample.probabilities[key] for key in windows[-1]])
    assert chosen.fit == pytest.approx(-cost(np.array([*windows[-1].values()]), chances))


def test_a_price_that_follows_the_traffic_errs_less_than_a_level_one(monkeypatch):
    windows = noisy(240, volumes=(0.1,) * 8 + (1,) * 16)
    changes = totals(core.StablePPS(10), windows)[0] / 10

    def error():
        samples = [core.StablePPS(10, 4**x, memory=16) for x in range(2, 9)]
        return error_at(changes, samples, windows)

    ours = error()
    monkeypatch.setattr(forecast, "_PRICE_POWER", 0)
    assert ours < error()


def test_a_memory_of_one_window_is_the_papers_method():
    ours, paper = core.StablePPS(10, 30, memory=1), core.StablePPS(10, 30)
    for weights in noisy(30):
        assert ours.step(weights) == paper.step(weights)


@pytest.mark.parametrize("price", [0, 1e3, 1e9])
def test_state_stays_bounded_when_keys_never_return(price):
    sample, sizes = core.StablePPS(10, price, memory=1000), []
    for window in range(1500):
        sample.step({(window, key): 1 + key for key in range(5)})
        sizes.append(len(sample.to_bytes()))
    assert max(sizes[-len(sizes) // 3 :]) <= 1.1 * max(sizes[: len(sizes) // 3])


@pytest.mark.slow
@pytest.mark.parametrize("volumes", [(1,), (1,) * 18 + (20,) * 6])
@pytest.mark.parametrize("scale", [1e-6, 1e9])
@pytest.mark.parametrize("memory", [None, 16])
def test_a_target_is_met_in_any_unit_at_about_the_error_of_a_fixed_price(volumes, scale, memory):
    windows = noisy(240, scale=scale, volumes=volumes)
    changes, error = totals(core.StablePPS(20, target_changes=1, memory=memory), windows)
    assert changes == pytest.approx(240, rel=0.1)
    fixed = [core.StablePPS(20, 4**x * scale**2, memory=memory) for x in range(2, 10)]
    assert error <= 1.1 * error_at(changes, fixed, windows)


def test_bytes_and_the_order_of_keys_change_nothing():
    kept, stored = (core.StablePPS(10, target_changes=2, memory=8) for _ in range(2))
    for weights in [*noisy(10), {}, {"a": 1e100, "b": 1e-100}, {}, *noisy(10)]:
        stored = core.from_bytes(stored.to_bytes())
        assert stored.step(dict(reversed(weights.items()))) == kept.step(weights)
    assert stored == kept


def test_a_step_takes_over_a_state_of_other_settings():
    summary, state = exact_weights(), core.StablePPS(5, 9, 0.1)
    summary.update_many(range(50))
    for settings in [{"target_changes": 2, "memory": 4}, {"memory": 2}, {}]:
        StableSampleStep(5, None, None, **settings).apply(state, summary, None, None)
        assert [state.target_changes, state.memory] == [
            *map(settings.get, ["target_changes", "memory"])
        ]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: core.StablePPS(5, 1, target_changes=1), "not both"),
        (lambda: core.StablePPS(5, max_changes=0.4, target_changes=0.5), "at least 0.5"),
        (lambda: core.StablePPS(5, memory=0.5), "memory"),
        (lambda: core.StablePPS(5, memory=2).update("a", 1), "whole steps"),
        (lambda: StableSampleStep(5, 1, None, smoothing=2), "cannot go with price"),
    ],
)
def test_settings_that_conflict_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_smoothed_sample_that_keeps_absent_keys_follows_the_averages_in_pandas():
    windows = noisy(12, keys=30)
    table = pd.DataFrame([{}, *windows], columns=range(30), dtype=float).fillna(0)
    averages = table.ewm(alpha=1 / 4, adjust=False).mean().to_numpy()
    sample, before = core.EwmaPPS(6, 4, keep_absent=True), np.zeros(30)
    for weights, row, average in zip(windows, table.to_numpy()[1:], averages[1:], strict=True):
        sample = sample.copy()
        chosen, chances = sample.step(weights), plain_pps(average, 6)
        assert chosen.fit == pytest.approx(-cost(row, chances))
        assert chosen.expected_changes == pytest.approx(replaced(before, chances))
        assert chosen.absent == sum(key not in weights for key in chosen.members)
        before = chances
