import math
import pickle
from collections import Counter
from itertools import islice, product

import numpy as np
import pytest
from scipy import stats

from beamsketch.core import graphs
from beamsketch.core.graphs.tables.hybrid import ProposalScheme, Proposer
from beamsketch.core.graphs.tables.margins import dense
from beamsketch.core.graphs.tables.methods import NAMES
from beamsketch.core.graphs.tables.statistics import STATISTICS
from beamsketch.pipelines.cli.options import graphs as flags
from tests.support import FALSE_ALARM, assert_covers, assert_mean, assert_uniform

FINCHES = (
    [14, 13, 14, 10, 12, 2, 10, 1, 10, 11, 6, 2, 17],
    [4, 4, 11, 10, 10, 8, 9, 10, 8, 9, 3, 10, 4, 7, 9, 3, 3],
)
STAR = [500] + [1] * 1000


def every_table(rows, columns, bounds=1):
    bounds = np.broadcast_to(bounds, (len(rows), len(columns)))
    options = [
        [row for row in product(*(range(x + 1) for x in most)) if sum(row) == size]
        for size, most in zip(rows, bounds, strict=True)
    ]
    return [x for x in product(*options) if list(map(sum, zip(*x, strict=True))) == list(columns)]


def assert_all_as_likely(tables, expected):
    seen = Counter(tuple(map(tuple, table.tolist())) for table in tables)
    assert seen.keys() == set(expected)
    assert_uniform(list(seen.values()))


def test_counts_and_feasibility_agree_with_enumeration():
    rng, possible = np.random.default_rng(0), 0
    for _ in range(300):
        shape = rng.integers(1, 5, 2)
        rows, bounds = rng.integers(0, shape[1] + 1, shape[0]), rng.integers(0, 3, shape)
        columns = rng.multinomial(rows.sum() + (rng.random() < 0.05), [1 / shape[1]] * shape[1])
        count = len(every_table(rows, columns))
        assert graphs.count_tables(rows, columns) == count
        assert graphs.has_table(rows, columns) == graphs.has_table(rows, columns, 1) == (count > 0)
        assert graphs.has_table(rows, columns, bounds) == bool(every_table(rows, columns, bounds))
        possible += count > 0
    assert 100 < possible < 250


@pytest.mark.parametrize(
    "rows, columns, count",
    [
        ([], [], 1),
        ([2, 2, 1, 1], [3, 2, 1], 8),
        ([3] * 6, [3] * 6, 297_200),
        (*FINCHES, 67_149_106_137_567_626),
    ],
)
def test_known_counts(rows, columns, count):
    assert graphs.count_tables(rows, columns) == count


@pytest.mark.parametrize("method", NAMES)
@pytest.mark.parametrize("margins", [([3, 2, 1, 1, 0], [3, 2, 1, 1]), ([2, 2, 2], [1, 3, 0, 1, 1])])
def test_every_method_is_uniform_over_all_tables(method, margins):
    expected, sampler = every_table(*margins), graphs.TableSampler(*margins, 1, method=method)
    assert sampler.method == method
    assert_all_as_likely((sampler.sample() for _ in range(40 * len(expected))), expected)


@pytest.mark.slow
@pytest.mark.parametrize("top, small", [(1, 1), (2, 0), (2, 1), (3, 2), (4, 2)])
def test_the_hybrid_is_uniform_wherever_it_splits_the_table(top, small):
    rows, columns = np.array([2, 3, 2, 1]), np.array([3, 2, 2, 1])
    proposer, rng = (
        Proposer(rows, columns, ProposalScheme(0, False, top, small), 10**4),
        np.random.default_rng(0),
    )
    expected = every_table(rows, columns)
    accepted = filter(None, (proposer.propose(rng) for _ in range(10**6)))
    assert_all_as_likely((dense(x, (4, 4)) for x in islice(accepted, 60 * len(expected))), expected)


def test_bounded_tables_are_uniform():
    margins, bounds = ([3, 2, 2], [3, 1, 3]), [[2, 1, 3], [0, 1, 2], [2, 1, 1]]
    expected, sampler = (
        every_table(*margins, bounds),
        graphs.TableSampler(*margins, 0, bounds=bounds),
    )
    assert_all_as_likely((sampler.sample() for _ in range(99 * len(expected))), expected)


@pytest.mark.parametrize("method", [None, "hybrid"])
def test_one_heavy_row_and_column_among_singles(method):
    apart = math.comb(1000, 500) * math.factorial(1000) // math.factorial(500)
    joined = math.comb(1000, 499) * math.factorial(1000) // math.factorial(499)
    assert graphs.count_tables(STAR, STAR) == apart + joined
    sampler, hits = graphs.TableSampler(STAR, STAR, 0, method=method), 0
    for _ in range(150):
        table = sampler.sample()
        assert table.sum(axis=0).tolist() == table.sum(axis=1).tolist() == STAR
        hits += table[0, 0]
    assert sampler.is_uniform
    assert stats.binomtest(hits, 150, joined / (apart + joined)).pvalue > FALSE_ALARM


@pytest.mark.slow
def test_the_method_follows_the_sums():
    rng = np.random.default_rng(0)
    crowded = rng.random((40, 60)) < np.outer(rng.random(40), rng.random(60))
    for margins, method in [
        (([2] * 300, [2] * 300), "configuration"),
        (FINCHES, "exact"),
        (
            ([90, 80, 70] + [2] * 99 + [1] * 400, [*range(30, 5, -3)] + [2] * 30 + [1] * 616),
            "hybrid",
        ),
        ((crowded.sum(axis=1), crowded.sum(axis=0)), "swaps"),
    ]:
        sampler = graphs.TableSampler(*margins, seed=0)
        assert (sampler.method, sampler.is_uniform) == (method, method != "swaps")
        table = pickle.loads(pickle.dumps(sampler)).sample()
        assert (table == sampler.sample()).all() and table.max() == 1
        assert [*table.sum(axis=1), *table.sum(axis=0)] == [*margins[0], *margins[1]]


@pytest.mark.slow
def test_too_large_an_instance_is_refused_with_the_limit_and_the_way_out():
    sums = list(range(10, 50))
    with pytest.raises(graphs.TooLargeError, match=r"600,000 steps; TableSampler can"):
        graphs.count_tables(sums + [30] * 20, sums + [30] * 20)
    with pytest.raises(graphs.TooLargeError, match=r"limit of 25; leave out the method"):
        graphs.TableSampler(STAR, STAR, method="configuration")
    with pytest.raises(graphs.TooLargeError, match="limit is 16,000,000"):
        graphs.TableSampler([1] * 5000, [1] * 5000)
    with pytest.raises(ValueError, match="no table of 0s and 1s"):
        graphs.TableSampler([2, 0], [2, 0])


@pytest.mark.parametrize("bounds", [None, 2, "each"])
def test_columns_are_right_in_expectation_and_rows_follow_the_weights(bounds):
    rows, columns = [3, 2, 2, 1], [3, 0, 2, 2, 1]
    if bounds == "each":
        bounds = [[2, 1, 0, 1, 1], [1, 1, 2, 1, 0], [1, 1, 1, 2, 1], [1, 1, 1, 0, 1]]
    sampler = graphs.ColumnsInExpectation(rows, columns, bounds, seed=0)
    most = np.minimum(np.broadcast_to(1 if bounds is None else bounds, (4, 5)), columns)
    expected = np.zeros(5)
    for size, own in zip(rows, most, strict=True):
        options = np.array([x for x in product(*(range(b + 1) for b in own)) if sum(x) == size])
        expected += np.average(options, 0, (sampler.weights**options).prod(axis=1))
    assert expected == pytest.approx(columns, abs=1e-5) == sampler.expected_columns
    tables = np.array([sampler.sample() for _ in range(1500)])
    assert (tables.sum(axis=2) == rows).all() and (tables <= most).all()
    for sums, wanted in zip(tables.sum(axis=1).T, columns, strict=True):
        assert_mean(sums, wanted)


def test_weights_are_found_where_some_cells_are_forced():
    sampler = graphs.ColumnsInExpectation(*FINCHES[::-1])
    assert sampler.expected_columns == pytest.approx(FINCHES[0], abs=1e-3)


@pytest.mark.parametrize("shape", [(5, 9), (9, 5), (150, 120)])
def test_the_statistics_follow_their_definitions(shape):
    table = (np.random.default_rng(0).random(shape) < 2 / shape[1]).astype(int)
    shared, sizes = table @ table.T, table.sum(axis=1)
    pairs = np.triu_indices(len(table), 1)
    assert graphs.co_occurrence(table) == pytest.approx((shared[pairs] ** 2).mean())
    boards = (sizes[:, None] - shared) * (sizes - shared)
    assert graphs.checkerboard(table) == pytest.approx(boards[pairs].mean())
    assert graphs.most_shared(table) == shared[pairs].max()
    assert (tuple(STATISTICS), NAMES) == (flags.STATISTICS, flags.METHODS)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "swaps"])
@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_the_interval_holds_the_p_value_of_a_full_enumeration(method, tail):
    table = np.array([[1, 1, 1, 0, 0], [1, 1, 0, 0, 0], [0, 0, 1, 1, 0], [1, 0, 0, 0, 1]])
    values = [graphs.co_occurrence(np.array(x)) for x in every_table([3, 2, 2, 2], [3, 2, 2, 1, 1])]
    exact = np.mean(
        np.subtract(values, graphs.co_occurrence(table)) * (-1) ** (tail == "lower") >= 0
    )
    found = [graphs.surprise(table, draws=120, tail=tail, seed=n, method=method) for n in range(40)]
    assert_covers([exact in x.p_value for x in found])
    assert_mean([x.expected for x in found], np.mean(values))


def test_a_chain_that_barely_moves_still_gives_a_valid_p_value(monkeypatch):
    monkeypatch.setattr("beamsketch.core.graphs.tables.chain.Chain.stride", lambda chain: 6)
    sampler, scores = (
        graphs.TableSampler([3] * 9, [3] * 9, 0),
        np.random.default_rng(0).random((9, 9)),
    )
    found = [
        graphs.surprise(sampler.sample(), lambda x: (x * scores).sum(), 19, seed=n, method="swaps")
        for n in range(300)
    ]
    assert_covers([x.p_value.value > 0.2 for x in found], 0.8)


@pytest.mark.parametrize(
    ("margins", "bounds"),
    [
        (([3, 2, 2], [3, 1, 3]), [[2, 1, 3], [0, 1, 2], [2, 1, 1]]),
        (([1] * 3, [1] * 3), 1 - np.eye(3)),  # No swap of four cells joins its two tables.
        (([2, 1, 2, 1], [1, 2, 1, 2]), 1 - np.eye(4)),
        (([5, 4], [4, 3, 2]), 9),
    ],
)
def test_the_chain_is_uniform_within_bounds(margins, bounds):
    expected = every_table(*margins, np.asarray(bounds, int))
    sampler = graphs.TableSampler(*margins, 0, method="swaps", bounds=bounds)
    assert_all_as_likely((sampler.sample() for _ in range(99 * len(expected))), expected)


def test_the_synapses_of_the_thesis_are_sampled_within_a_table_of_touches():
    rows = np.repeat([1, 2, 3, 4, 5, 6, 7, 8, 10], [292, 135, 61, 32, 12, 11, 2, 1, 1])
    columns, rng = np.repeat([1, 2], [1003, 14]), np.random.default_rng(0)
    touches = graphs.TableSampler(rows, columns, 0).sample()
    touches.flat[rng.choice(np.flatnonzero(touches == 0), 7651 - 1031, replace=False)] = 1
    sampler = graphs.TableSampler(rows, columns, 0, bounds=touches)
    first, second = sampler.sample(), sampler.sample()
    for table in (first, second):
        assert (table <= touches).all() and (table.sum(axis=1) == rows).all()
        assert (table.sum(axis=0) == columns).all()
    assert (first & second).sum() < 1031 / 3 and not sampler.is_uniform
    on_average = graphs.ColumnsInExpectation(rows, columns, touches, seed=0)
    assert on_average.expected_columns == pytest.approx(columns, abs=0.01)
    assert ((table := on_average.sample()) <= touches).all() and (table.sum(axis=1) == rows).all()


@pytest.mark.slow
@pytest.mark.parametrize("top_rows", [None, 0, 1, 4])
@pytest.mark.parametrize("tracked_sum", [0, 2, 3])
def test_the_hybrid_is_uniform_with_any_parameters(top_rows, tracked_sum):
    margins = [2, 2, 1, 1], [3, 2, 1]
    sampler = graphs.TableSampler(*margins, 0, top_rows=top_rows, tracked_sum=tracked_sum)
    found = pickle.loads(pickle.dumps(sampler)).hybrid_parameters
    assert found["tracked_sum"] == tracked_sum and top_rows in (None, found["top_rows"])
    assert_all_as_likely((sampler.sample() for _ in range(500)), every_table(*margins))
