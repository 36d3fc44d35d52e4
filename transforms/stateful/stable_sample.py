"""A weighted sample that stays steady from window to window."""

from ... import core
from ...core.stable.pps.sample import merge_samples
from ...core.steps.stable_sample import StableSampleStep, WindowSample, exact_weights
from ...core.windows import Duration
from ..combine import SketchCombineFn
from .sharded import Sharded


class StableSample(Sharded[WindowSample]):
    """A sample of about k of each window's items, by weight, changed only where that pays `price`.

    Elements are as for HeavyHitters, and each result is a WindowSample. With none of `price`,
    `max_changes` and `target_changes`, the price is the square of the weight from which a plain
    sample of the window would be sure to take an item.

    Args:
        k: The expected size of the sample.
        price: What a replacement must gain in fit, as for `core.StablePPS`.
        max_changes: The most replacements to expect in one window.
        seed: Chooses each item's random number.
        target_changes: The average number of replacements to expect, in place of `price`.
        memory: The number of windows behind a forecast of each item's weight, which the
            probabilities then follow. Estimates are still of the window's own weights.
        smoothing: Follow moving averages over this many windows, with no price and no limit.
        method: How the sample follows its probabilities, as for `core.StablePPS`.
        shards: Splits the items by hash, and samples each part on its own, with its share of k.
        capacity: Bounds the memory to about this many items. By default every item of a window is
            weighed exactly.
        weighted: Whether a tuple is `(item, weight)`, and not an item. By default it is, and a
            NamedTuple or Row that is read so causes a warning.
        idle_timeout: A group that has no window for this long is reset. By default it is 30
            days, or ten windows if longer.
    """

    def __init__(
        self,
        k: int,
        price: float | None = None,
        max_changes: float | None = None,
        seed: int = 0,
        *,
        target_changes: float | None = None,
        memory: float | None = None,
        smoothing: float | None = None,
        method: str = "permanent",
        shards: int = 1,
        capacity: int | None = None,
        weighted: bool | None = None,
        idle_timeout: Duration | None = None,
    ) -> None:
        step = StableSampleStep(
            k, price, max_changes, seed, method, shards, target_changes, memory, smoothing
        )
        prototype = exact_weights() if capacity is None else core.FrequentItems(capacity)
        combine_fn = SketchCombineFn(prototype, weighted)
        super().__init__(combine_fn, step, WindowSample, idle_timeout, shards, _merge_shards)


def _merge_shards(parts: list[WindowSample]) -> WindowSample:
    return WindowSample(
        **vars(merge_samples(parts)),
        window_start=parts[0].window_start,
        window_end=parts[0].window_end,
        approximate=any(part.approximate for part in parts),
    )
