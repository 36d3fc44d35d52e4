import itertools
import pickle

import numpy as np
import pytest

from beamsketch import core
from beamsketch.core.steps.stable_top import StableTopStep, WindowSelection, default_settings

SETTINGS = [
    {"price": 2, "memory": 8},
    {"max_changes": 1, "memory": 2.5},
    {"target_changes": 0.5},
    {"target_changes": 0.5, "max_changes": 1, "memory": 16},
]
RELEASED_SETTINGS = [{}, {"price": 3}, {"max_changes": 1}]
STEP_SETTINGS = [*SETTINGS, {"memory": 16}]


def counts(seed, length, keys=40, scale=30, drift=0.0, volume=lambda time: 1):
    """Poisson counts around rates that fall off with the key's number, and may drift."""
    rng, offsets, windows = np.random.default_rng(seed), np.zeros(keys), []
    for time in range(length):
        offsets = 0.95 * offsets + drift * rng.normal(size=keys)
        rates = scale * volume(time) * np.exp(offsets) / np.sqrt(np.arange(1, keys + 1))
        windows.append({f"k{key}": int(n) for key, n in enumerate(rng.poisson(rates)) if n})
    return windows


def summary_of(weights, kind=core.FrequentItems, capacity=1024):
    summary = kind(capacity)
    summary.update_many(list(weights), list(weights.values()))
    return summary


def through(step, windows, state=None):
    state = state or step.start()
    return [step.apply(state, summary_of(weights), None, None) for weights in windows]


def changes(selections):
    return sum(len(chosen.left) for chosen in selections)


def loss(selections):
    return sum(chosen.fit_given_up for chosen in selections)


def plain_changes(windows, k):
    members, total = [], 0
    for weights in windows:
        ranked = sorted(
            {*weights, *members}, key=lambda x: (-weights.get(x, 0), x not in members, x)
        )
        total += len(set(members) - set(ranked[:k]))
        members = ranked[:k]
    return total


def least_loss_of_a_fixed_price(windows, k, limit, prices, memory=None):
    """Interpolated at `limit` changes, between the prices on either side."""
    runs = [list(map(core.StableTopK(k, x, memory=memory).step, windows)) for x in prices]
    made, lost = zip(*sorted((changes(run), loss(run)) for run in runs), strict=True)
    assert made[0] <= limit <= made[-1]
    return np.interp(limit, made, lost)


def core_fields(chosen):
    return chosen.members, chosen.entered, chosen.left, chosen.fit, chosen.best_fit


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("low", [0, -4])
def test_the_fit_is_by_the_true_weights_and_no_replacement_lowers_it(settings, low):
    for seed in range(30):
        rng, top = np.random.default_rng(seed), core.StableTopK(3, **settings)
        for _ in range(20):
            keys = rng.choice(8, rng.integers(8), replace=False)
            weights = {int(key): int(rng.integers(low, 9)) for key in keys}
            before, chosen = set(top.members), top.step(weights)
            possible = [weights.get(key, 0) for key in {*weights, *chosen.members}]
            lists = itertools.combinations(possible, min(3, len(possible)))
            assert chosen.best_fit == max(map(sum, lists))
            assert chosen.fit == sum(weights.get(key, 0) for key in chosen.members)
            assert len(chosen.members) == min(3, len({*weights, *before}))
            assert set(chosen.entered) == set(chosen.members) - before <= set(weights)
            assert set(chosen.left) == before - set(chosen.members)
            assert len(chosen.left) <= settings.get("max_changes", 3)
            if len(before) == 3:
                assert chosen.fit >= sum(weights.get(key, 0) for key in before)


def test_a_memory_of_one_window_gives_the_list_of_the_paper():
    rng = np.random.default_rng(0)
    paper, remembering = core.StableTopK(4, 0.1), core.StableTopK(4, 0.1, memory=1)
    for _ in range(200):
        weights = {int(key): rng.random() for key in rng.choice(60, 40)}
        assert remembering.step(weights) == paper.step(weights)


def test_memory_lets_a_spike_pass_and_follows_a_lasting_rise():
    usual, risen = {"a": 100, "b": 50}, {"a": 100, "b": 130}
    paper, remembering = core.StableTopK(1, 20), core.StableTopK(1, 20, memory=16)
    for _ in range(30):
        paper.step(usual), remembering.step(usual)
    assert paper.step(risen).members == ["b"]
    assert remembering.step(risen).members == ["a"]
    assert [remembering.step(risen) for _ in range(60)][-1].members == ["b"]


def test_a_new_key_rises_through_a_crowd_that_fills_the_state():
    crowd, top = dict.fromkeys(range(500), 100), core.StableTopK(2, 30, memory=16)
    for _ in range(40):
        top.step(crowd)
    assert "new" in [top.step({**crowd, "new": 150}) for _ in range(60)][-1].members


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_memory_loses_less_than_a_price_alone_on_noisy_counts(seed):
    windows = counts(seed, 400)
    limit, prices = plain_changes(windows, 5) / 4, np.geomspace(1, 16, 9)
    with_memory = least_loss_of_a_fixed_price(windows, 5, limit, prices, memory=16)
    assert with_memory < least_loss_of_a_fixed_price(windows, 5, limit, prices)


@pytest.mark.parametrize("memory", [None, 16])
@pytest.mark.parametrize("target", [0.1, 0.5])
@pytest.mark.parametrize("burst", [1, 30])
def test_the_changes_land_within_a_quarter_of_the_target(memory, target, burst):
    for seed in range(3):
        windows = counts(seed, 400, drift=0.15, volume=lambda t: burst if t % 20 > 15 else 1)
        top = core.StableTopK(5, target_changes=target, memory=memory)
        assert changes(map(top.step, windows)) / 400 == pytest.approx(target, rel=0.25)


@pytest.mark.slow
def test_on_bursts_a_steered_price_loses_little_more_than_the_best_fixed_price():
    steered = fixed = 0
    for seed in range(6):
        windows = counts(seed, 600, drift=0.15, volume=lambda t: 30 if t % 20 > 15 else 1)
        found = list(map(core.StableTopK(5, target_changes=0.25).step, windows))
        steered += loss(found)
        fixed += least_loss_of_a_fixed_price(windows, 5, changes(found), np.geomspace(5, 500, 20))
    assert steered <= 1.2 * fixed


def test_a_target_holds_after_the_weights_change_their_unit():
    windows = counts(0, 900, drift=0.15, volume=lambda t: 1000 if t < 100 else 1)
    found = list(map(core.StableTopK(5, target_changes=0.5).step, windows))
    assert changes(found) / 900 == pytest.approx(0.5, rel=0.25)


@pytest.mark.parametrize("k", [1, 3, 10])
@pytest.mark.parametrize("scale", [30, 3e6])
@pytest.mark.parametrize("drift", [0, 0.2])
def test_the_default_settings_halve_the_changes_of_the_plain_list(k, scale, drift):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        windows = [
            {key: int(n * rng.lognormal(0, 0.4)) + 1 for key, n in weights.items()}
            for weights in counts(seed, 100, scale=scale, drift=drift)
        ]
        found = through(StableTopStep(k, **default_settings(k)), windows)
        assert 0 < changes(found) <= plain_changes(windows, k) / 2


def test_the_default_settings_halve_the_changes_from_the_first_windows_on():
    for seed in range(20):
        windows = counts(seed, 8, drift=0.5)
        found = through(StableTopStep(3, **default_settings(3)), windows)
        for n in range(9):
            assert changes(found[:n]) <= plain_changes(windows[:n], 3) / 2


def test_the_default_settings_follow_a_single_lasting_shift():
    windows = [{"a": 9, "b": 8, "c": 1, "d": 1}] * 50 + [{"a": 1, "b": 1, "c": 9, "d": 8}] * 50
    assert through(StableTopStep(2, **default_settings(2)), windows)[-1].members == ["c", "d"]


@pytest.mark.parametrize("settings", [{"memory": 16}, {"target_changes": 0.5, "memory": 4}])
def test_a_steered_list_is_the_same_in_any_unit_of_weight(settings):
    windows, step = counts(0, 100, drift=0.1), StableTopStep(5, **settings)
    scaled = [{key: n * 2**20 for key, n in weights.items()} for weights in windows]
    lists = [[chosen.members for chosen in through(step, given)] for given in (windows, scaled)]
    assert lists[0] == lists[1]


@pytest.mark.parametrize("settings", STEP_SETTINGS)
def test_the_state_stays_small_when_every_key_is_new(settings):
    rng, step = np.random.default_rng(0), StableTopStep(3, **settings)
    state = step.start()
    for time in range(200):
        through(step, [{100 * time + key: 1 + rng.random() for key in range(100)}], state)
        assert len(state.to_bytes()) < 1500


@pytest.mark.parametrize("settings", STEP_SETTINGS)
def test_storing_the_state_between_windows_changes_nothing(settings):
    step = StableTopStep(3, **settings)
    kept, stored = step.start(), step.start()
    for weights in [{}, *counts(0, 60, keys=200, scale=8, drift=0.2), {}, {(1, b"x"): 9}, {2.5: 1}]:
        stored = core.from_bytes(stored.to_bytes())
        assert through(step, [weights], stored) == through(step, [weights], kept)
        assert stored.to_bytes() == kept.to_bytes()


@pytest.mark.parametrize("settings", SETTINGS)
def test_the_order_of_the_input_does_not_matter(settings):
    forward, backward = core.StableTopK(3, **settings), core.StableTopK(3, **settings)
    for weights in counts(0, 60, keys=100, scale=5):
        assert forward.step(weights) == backward.step(dict(reversed(weights.items())))
    assert forward.to_bytes() == backward.to_bytes()


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("kind", [core.FrequentItems, core.HeavyKeys, core.ChangeSketch])
@pytest.mark.parametrize("keys", [12, 300])
def test_a_step_on_exact_summaries_gives_what_the_weights_give(settings, kind, keys):
    step, top = StableTopStep(2, **settings), core.StableTopK(2, **settings)
    state = step.start()
    for weights in counts(0, 20, keys=keys, drift=0.7):
        chosen = step.apply(state, summary_of(weights, kind), None, None)
        assert core_fields(chosen) == core_fields(top.step(weights))


@pytest.mark.parametrize("settings", [{"price": 100}, {"price": 100, "memory": 4}])
def test_a_member_with_more_deletions_than_insertions_has_its_negative_weight(settings):
    step = StableTopStep(1, **settings)
    state = step.start()
    for weights in [{"a": 5}, {"a": -3, "b": 2}]:
        chosen = step.apply(state, summary_of(weights, core.HeavyKeys), None, None)
    assert (chosen.member_weights, chosen.fit, chosen.best_fit) == ({"a": -3}, -3, 2)


@pytest.mark.parametrize("kind", [core.FrequentItems, core.HeavyKeys])
def test_a_summary_that_has_overflowed_gives_an_approximate_list(kind):
    step = StableTopStep(2, **default_settings(2))
    state, weights = step.start(), {**dict.fromkeys(range(3000), 1), "a": 90_000, "b": 70_000}
    for _ in range(3):
        chosen = step.apply(state, summary_of(weights, kind, 256), None, None)
        assert chosen.approximate
        assert chosen.member_weights == pytest.approx({"a": 90_000, "b": 70_000}, rel=0.01)


@pytest.mark.parametrize("settings", [*STEP_SETTINGS, *RELEASED_SETTINGS])
def test_a_result_has_the_true_weight_of_each_member(settings):
    windows = counts(0, 30, scale=2)
    found = pickle.loads(pickle.dumps(through(StableTopStep(4, **settings), windows)))
    for weights, chosen in zip(windows, found, strict=True):
        assert type(chosen) is WindowSelection
        assert list(chosen.member_weights.items()) == [
            (key, weights.get(key, 0)) for key in chosen.members
        ]


def test_a_step_goes_on_from_a_state_with_any_other_settings():
    windows = counts(0, 12, drift=0.3)
    steps = [StableTopStep(3, **settings) for settings in [*STEP_SETTINGS, *RELEASED_SETTINGS]]
    steps += [StableTopStep(2, 1), StableTopStep(5, target_changes=4), StableTopStep(1, memory=3)]
    for first, second in itertools.product(steps, steps):
        state = first.start()
        members = set(through(first, windows[:6], state)[-1].members)
        for weights in windows[6:]:
            state = core.from_bytes(state.to_bytes())
            (chosen,) = through(second, [weights], state)
            assert set(chosen.left) == members - set(chosen.members)
            assert set(chosen.entered) == set(chosen.members) - members
            members = set(chosen.members)
            assert len(members) == second.k
        assert (state.target_changes, state.memory) == (second.target_changes, second.memory)


def test_a_list_whose_memory_is_turned_off_has_the_bytes_of_one_that_never_had_any():
    state, plain = StableTopStep(2, memory=16).start(), StableTopStep(2, 0)
    through(StableTopStep(2, memory=16), counts(0, 10), state)
    fresh = plain.start()
    through(plain, [{"a": 2, "b": 1}], state), through(plain, [{"a": 2, "b": 1}], fresh)
    assert state.members == fresh.members == ["a", "b"]
    through(plain, [{"a": 2, "b": 1}], state)
    assert state.to_bytes() == fresh.to_bytes()


@pytest.mark.parametrize("settings", SETTINGS)
def test_weights_of_any_size_leave_a_state_that_loads(settings):
    rng, top = np.random.default_rng(0), core.StableTopK(2, **settings)
    for _ in range(300):
        sizes = rng.choice([0, 5e-324, 1e-200, 1, 1e99, -1e99, -1], rng.integers(6))
        chosen = top.step(dict(enumerate(sizes.tolist())))
        assert chosen.fit <= chosen.best_fit
        top = top.copy()


@pytest.mark.parametrize("make", [core.StableTopK, StableTopStep])
@pytest.mark.parametrize(
    "settings, message",
    [
        ({"price": 1, "target_changes": 1}, "price or target_changes, not both"),
        ({"target_changes": 2, "max_changes": 1}, "cannot be reached with max_changes=1"),
        ({"target_changes": 0.2, "max_changes": 0.5}, "allow at least 1"),
        ({"target_changes": 0}, "max_changes=0 keeps a list from changing"),
        ({"target_changes": 4}, "at most k, which is 3"),
        ({"target_changes": float("nan")}, "target_changes must be at least 0"),
        ({"memory": 0.5}, "memory must be from 1"),
    ],
)
def test_conflicting_settings_are_refused(make, settings, message):
    with pytest.raises(ValueError, match=message):
        make(3, **settings)


def test_a_refused_setting_or_step_changes_nothing():
    top = core.StableTopK(3, target_changes=2, memory=4)
    for weights in counts(0, 5):
        top.step(weights)
    before = top.to_bytes()
    for name, value in [("price", 1), ("max_changes", 1), ("target_changes", 9), ("memory", 0)]:
        with pytest.raises(ValueError, match=name):
            setattr(top, name, value)
    with pytest.raises(ValueError, match="must be finite"):
        top.step({"k0": 1, "k1": np.inf})
    with pytest.raises(ValueError, match="whole steps"):
        top.update("k0", 1)
    with pytest.raises(ValueError, match="whole steps"):
        top.remove("k0")
    assert top.to_bytes() == before
