"""Any sum of a function of the keys' frequencies, and distances between streams."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from .._keys import Keys
from ..columns import Floats
from ..estimate import DEFAULT_CONFIDENCE, Estimate
from ..frequency.linear import row_risk
from ..parameters import open_fraction, real_number, size_for_error
from ..sampling.extrapolate import sampled_count, size_for
from ._levels import ExactLevels
from ._reversible import ReversibleCountSketch
from .functions import Function, over_arrays
from .heavy_estimates import ROWS, HeavyHitterEstimates, width_for
from .net import LEVELS, MAX_SIZE, NetSummary, level_capacity
from .sums import SumEstimator, within

LEAST_SAMPLED = 0.55  # The sample has at least about this share of `size` keys.
MAX_POWER = 10

_Self = TypeVar("_Self", bound="UniversalSketch")


class UniversalSketch(NetSummary, kind=15):
    """Estimates the sum of any g(frequency) over the surviving keys, with g chosen afterwards.

    A key's frequency is the size of its net weight. Answers are exact while at most `size` keys
    survive. After that they come from a uniform sample with exact frequencies (Chestnut, 2015),
    and from the keys that stand out in a CountSketch.

    Args:
        size: Answers are exact up to this many surviving keys.
        seed: Chooses the hash functions. Sketches merge only if their seeds are equal.

    >>> carts = UniversalSketch()
    >>> carts.update_many(["ada", "bob", "bob", "cy", "cy"], [1, 3, 1, 2, -2])
    >>> carts.distinct().value, carts.sum(lambda items: 1 / items).value, carts.mean(-1).value
    (2, 1.25, 1.6)
    """

    __slots__ = ()
    _stores_keys = False
    _size_name = "size"

    def __init__(self, size: int = 4096, seed: int = 0) -> None:
        super().__init__(size, seed)

    @classmethod
    def for_error(cls: type[_Self], epsilon: float, delta: float = 0.05, seed: int = 0) -> _Self:
        """A sketch whose `distinct` has a relative error over epsilon with probability delta."""
        sampled = size_for(epsilon, delta)
        return cls(size_for_error("size", sampled / LEAST_SAMPLED, 1, MAX_SIZE), seed)

    @property
    def size(self) -> int:
        return self._size

    def sum(self, g: Function, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The sum of g(frequency). It raises ValueError for a g whose sum it cannot bound."""
        return self._sums().of_any(over_arrays(g), confidence)

    def distinct(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """How many keys survive."""
        return self._count(len(self._sample("levels", False)[0]), confidence)

    def singletons(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """How many keys have a frequency of exactly 1."""
        return self._count(int((self._sums().frequencies == 1).sum()), confidence)

    def histogram(
        self, edges: Iterable[float] | None = None, confidence: float = DEFAULT_CONFIDENCE
    ) -> dict[float, Estimate]:
        """How many keys have each sampled frequency; or lie from each edge up to the next."""
        frequencies = self._sums().frequencies
        if edges is None:
            values, counts = np.unique(frequencies, return_counts=True)
            starts = [int(x) if x.is_integer() else x for x in values.tolist()]
        else:
            starts = list(edges)
            numbers = [real_number("an edge", edge) for edge in starts]
            if any(low >= high for low, high in pairwise(numbers)):
                raise ValueError(f"the edges must rise, and {starts!r:.80} do not")
            counts = np.diff(np.searchsorted(np.sort(frequencies), [*numbers, math.inf]))
        return {x: self._count(n, confidence) for x, n in zip(starts, counts.tolist(), strict=True)}

    def moment(self, p: float, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The sum of frequency^p. Above p = 2 the bounds are wide unless a few keys dominate."""
        p = real_number("p", p, -MAX_POWER, MAX_POWER)
        return within(self._sums().of(lambda f: f**p, confidence), 0, math.inf)

    def mean(self, p: float = 1, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """The power mean of the frequencies: harmonic at p = -1, and geometric at p = 0."""
        p, sums = real_number("p", p, -MAX_POWER, MAX_POWER), self._sums()
        keys = self._require_keys("mean", confidence)

        def term(frequencies: Floats) -> Floats:
            return frequencies**p if p else np.log(frequencies)

        def root(mean: float) -> float:
            return float(mean ** (1 / p) if p else math.exp(mean))

        mean = sums.of(term, confidence).value / keys.value
        if sums.heavy_hitters is None:
            return Estimate.exact(root(mean))
        # Errors in the sum and in the count move together, so it is their ratio that is bounded.
        off = sums.of(lambda f: term(f) - mean, confidence)
        means = mean + np.array([off.value, off.lower, off.upper]) / max(keys.lower, 1)
        ends = term(sums.possible[[0, -1]])
        value, *bounds = map(root, means.clip(ends.min(), ends.max()).tolist())
        return Estimate(value, min(bounds), max(bounds), confidence)

    def entropy(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Shannon's entropy of the frequencies, in bits.

        Unless the sample has a key with a negative net weight, the bounds take it that none has.
        """
        sums, keys = self._sums(), self._require_keys("entropy", confidence)
        mass = float(self.total_weight)
        is_known = (
            sums.heavy_hitters is not None and mass > 0 and (sums.sample.arrays()[1] > 0).all()
        )
        if not is_known:
            mass = self.moment(1).value

        def bits(frequencies: Floats, usual: float = 0) -> Floats:
            return frequencies / mass * (np.log2(mass / frequencies) - usual)

        rough = sums.of(bits, confidence)
        if sums.heavy_hitters is None:
            return rough
        # Taking away a usual number of bits for each unit of weight leaves less to chance.
        usual = rough.value
        if is_known and len(sums.light):
            usual = float(bits(sums.light).sum() * mass / sums.light.sum())
        off = sums.of(lambda f: bits(f, usual), confidence)
        found = Estimate(usual + off.value, usual + off.lower, usual + off.upper, confidence)
        return within(found, 0, math.log2(2 * keys.upper))

    def estimate(self, key: object, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """One key's net weight."""
        sums = self._sums()
        ids = sums.sample.ids(Keys.from_objects([key]))
        weight = sums.sample.weight_of(int(ids[0]))
        if weight or sums.heavy_hitters is None or ids[0] >> np.uint64(63):
            return Estimate.exact(weight)
        return sums.heavy_hitters.with_bounds(
            float(sums.heavy_hitters.search.weights(ids)[0]), confidence
        )

    def distance(
        self: _Self, other: _Self, p: int = 2, confidence: float = DEFAULT_CONFIDENCE
    ) -> Estimate:
        """The L1 or L2 distance between the two streams' net weights."""
        if p not in (1, 2):
            raise ValueError(f"p must be 1 or 2, not {p!r}")
        return self._minus(other)._norm(p, confidence)

    def inner_product(
        self: _Self, other: _Self, confidence: float = DEFAULT_CONFIDENCE
    ) -> Estimate:
        """The sum over keys of one stream's weight times the other's: the size of their join."""
        if (exact := self._exact_product(other)) is not None:
            return Estimate.exact(exact)
        risk = 1 - open_fraction("confidence", confidence)
        value = float(np.median((self._rows() * other._rows()).sum(axis=1)))
        norms = math.prod(sketch._norm(2, 1 - risk / 8).upper for sketch in (self, other))
        error = self._product_error(3 * risk / 4) * norms
        return Estimate(value, value - error, value + error, confidence)

    def cosine(self: _Self, other: _Self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """How alike the streams are, whatever their sizes: from -1 to 1."""
        exact = self._exact_product(other)
        for sketch in (self, other):
            sketch._require_keys("cosine", confidence)
        if exact is not None:
            norms = math.sqrt(self.moment(2).value) * math.sqrt(other.moment(2).value)
            return within(Estimate.exact(exact / norms), -1, 1)
        ours, theirs = (
            rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-300)
            for rows in (self._rows(), other._rows())
        )
        value = float(np.median((ours * theirs).sum(axis=1)))
        error = self._product_error(1 - confidence)
        return within(Estimate(value, value - error, value + error, confidence), -1, 1)

    def _new_tables(self) -> dict[str, Any]:
        levels = ExactLevels(level_capacity(self._size), LEVELS, False)
        return {"levels": levels, "reversible": ReversibleCountSketch(width_for(self._size))}

    def _heavy_hitters(self) -> HeavyHitterEstimates:
        return self._cached(
            "heavy_hitters", lambda: HeavyHitterEstimates(self._tables["reversible"])
        )

    def _sums(self) -> SumEstimator:
        def build() -> SumEstimator:
            sample, rate = self._sample("levels", False)
            return SumEstimator(sample, rate, None if rate == 1 else self._heavy_hitters())

        return self._cached("sums", build)

    def _count(self, sampled: int, confidence: float) -> Estimate:
        return sampled_count(sampled, self._sample("levels", False)[1], confidence)

    def _require_keys(self, what: str, confidence: float) -> Estimate:
        if (keys := self.distinct(confidence)).value == 0:
            raise ValueError(f"no key survives, so there is no {what}; check `distinct` first")
        return keys

    def _minus(self: _Self, other: _Self) -> _Self:
        self._check_match(other, "compare")
        difference = self.copy()
        difference.subtract(other)
        return difference

    def _norm(self, p: int, confidence: float) -> Estimate:
        found = self.moment(p, confidence)
        if p == 1:
            return found if found.is_exact else within(found, abs(self.total_weight), math.inf)
        value, lower, upper = map(math.sqrt, (found.value, found.lower, found.upper))
        return Estimate(value, lower, upper, found.confidence)

    def _exact_product(self: _Self, other: _Self) -> float | None:
        self._check_match(other, "compare")
        (ours, our_rate), (theirs, their_rate) = (x._sample("levels", False) for x in (self, other))
        if our_rate < 1 or their_rate < 1:
            return None
        (ids, weights), (other_ids, other_weights) = ours.arrays(), theirs.arrays()
        _, here, there = np.intersect1d(ids, other_ids, return_indices=True)
        return math.fsum(weights[here] * other_weights[there])

    def _rows(self) -> Floats:
        with self._lock:
            self._normalize()
            reversible = self._tables.get("reversible") or ReversibleCountSketch(
                width_for(self._size)
            )
            reversible.add(self._kernel)
            return reversible.table()

    def _product_error(self, risk: float) -> float:
        """Chebyshev's bound on the median row, as a share of the product of the L2 norms."""
        return math.sqrt(2 / (width_for(self._size) * row_risk(ROWS, risk)))
