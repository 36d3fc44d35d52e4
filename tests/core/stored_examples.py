"""What the files in fixtures/ were made from. Run this module to add those that are missing."""

import datetime
import decimal
import uuid
from pathlib import Path

import numpy as np
import pyarrow as pa

from beamsketch import core
from beamsketch.core._envelope import FORMAT_VERSION
from beamsketch.core.aggregation.steps import CarriedState
from beamsketch.core.columns import numbers_of, weights_of
from beamsketch.core.exact.aggregates import BinCounts, Deviation, Extremes, Total
from beamsketch.core.stable.records import Events, Record
from beamsketch.core.stable.totals import Totals

FIXTURES = Path(__file__).parent / "fixtures"
KEYS = ["a", "é", 7, -1, 0.5, b"x", 2**70, ("a", (1, None))]
WEIGHTS = [1, 2, 3, 4, 0.1, 6, 2**63 + 1, 8]
ITEMS = [
    *KEYS,
    True,
    {"list": [None, False]},
    datetime.datetime(2013, 1, 1, 5, tzinfo=datetime.UTC),
    datetime.date(2013, 1, 1),
    datetime.time(5, 15),
    datetime.timedelta(minutes=-2),
    decimal.Decimal("1.50"),
    uuid.UUID(int=5),
]
SHUFFLED = core.shuffled(range(5000))
SAMPLE_STEPS = [dict.fromkeys(KEYS, 2), {"a": 9, "é": 1, 7: 4, "new": 3, 0.5: 2}]
DECIMALS = [decimal.Decimal(text) for text in ("12345678901234567890123.45", "-0.05", "7.00")]
TIMES = [datetime.datetime(year, 1, 1, 5, tzinfo=datetime.UTC) for year in (2013, 1900)]


def fed(summary, *batch):
    summary.update_many(*batch)
    return summary


def offered(secretary, values):
    secretary.offer_many(values)
    return secretary


def stepped(stepper, *steps):
    for weights in steps:
        stepper.step(weights)
    return stepper


def examples():
    many = np.arange(5000) * 7919 % 5000
    skewed = 5000 // (many + 1)
    bins = BinCounts([9, 99.5])
    bins._feed(numbers_of([9, 10, 100, 200]), weights_of([2, 0.5, 2**63 + 1, -3]))
    return {
        "hyperloglog-exact": fed(core.HyperLogLog(), KEYS),
        "hyperloglog": fed(core.HyperLogLog(8), many),
        "hyperloglog-coupons": core.HyperLogLog.from_datasketches(
            fed(core.HyperLogLog(), KEYS).to_datasketches()
        ),
        "hyperloglog-utf16": fed(core.HyperLogLog(8, "utf16"), ["a", "é", 7]),
        "theta-exact": fed(core.ThetaSketch(), KEYS),
        "theta": fed(core.ThetaSketch(32, "text"), many),
        "bloom-exact": fed(core.BloomFilter(), KEYS),
        "bloom": fed(core.BloomFilter(100, 0.1), many[:100]),
        "distinct-by-key-exact": fed(core.DistinctByKey(), [(x, y) for x in KEYS for y in (1, 2)]),
        "distinct-by-key": fed(core.DistinctByKey(32), [(x % 2, x) for x in many.tolist()]),
        "count-min": fed(core.CountMin(64, 3, seed=5), KEYS, WEIGHTS),
        "count-sketch": fed(core.CountSketch(32, 5), skewed),
        "count-sketch-packed": fed(core.CountSketch(32, 5), many, many * 9),
        "frequent-items-exact": fed(core.FrequentItems(), KEYS, WEIGHTS),
        "frequent-items": fed(core.FrequentItems(8), skewed),
        "kll-exact": fed(core.KLL(), [3, 1, 2]),
        "kll": fed(core.KLL(20), many),
        "reservoir": fed(core.Reservoir(20, seed=1), ITEMS),
        "kll-weighted": fed(core.KLL(20), many, skewed / 2),
        "ddsketch": fed(core.DDSketch(0.05), many - 100, skewed),
        "sparse-recovery-exact": fed(core.SparseRecovery(), KEYS, WEIGHTS),
        **{
            name: fed(summary, skewed)
            for name, summary in [
                ("sparse-recovery", core.SparseRecovery(4, seed=3)),
                ("survivor-sample", core.SurvivorSample(2)),
                ("key-sample", core.KeySample(5)),
                ("universal", core.UniversalSketch(8)),
                ("periodic", core.PeriodicSketch(2, 8)),
                ("heavy-keys", core.HeavyKeys(4)),
                ("l1", core.L1Sketch(8)),
                ("changes", core.ChangeSketch(4)),
            ]
        },
        "weighted-reservoir": fed(core.WeightedReservoir(5, seed=1), KEYS, WEIGHTS),
        "bernoulli": fed(core.BernoulliSample(0.01, seed=1), many),
        "reproducible": fed(core.ReproducibleSample(20, seed=1), many),
        "morris": fed(core.MorrisCounter(seed=1), many),
        "median-of-means": fed(core.MedianOfMeans(5, seed=1), many),
        "approximate-select": fed(core.ApproximateSelect(5000, 500, seed=1), SHUFFLED[:1500]),
        "exact-select": fed(core.ExactSelect(5000, 500, seed=1), SHUFFLED[:1500]),
        **{
            f"secretary-{name}": offered(core.Secretary(5000, 500, 1, name), SHUFFLED[:2000])
            for name in ("approximate", "exact", "plain")
        },
        "stable-top-k": stepped(core.StableTopK(2, 3, 1), {"a": 9, 7: 5}, {"a": 9, "c": 2.5}),
        **{
            f"stable-pps-{method}": stepped(core.StablePPS(3, 2, 1.5, 7, method), *SAMPLE_STEPS)
            for method in ("permanent", "subsample", "fixed_size")
        },
        "stable-pps-varopt": stepped(core.StablePPS(3, 2, method="varopt"), *SAMPLE_STEPS),
        "stable-pps-memory": stepped(core.StablePPS(3, target_changes=1, memory=4), *SAMPLE_STEPS),
        "stable-top-k-memory": stepped(core.StableTopK(2, 0, 1, 0.5, 4), *SAMPLE_STEPS),
        "stable-ewma-top-k": stepped(core.EwmaTopK(2, 4), *SAMPLE_STEPS),
        "stable-ewma-pps": stepped(core.EwmaPPS(3, 4, 7, keep_absent=True), *SAMPLE_STEPS),
        "events": Events((5, "a", 1), (-1, ("b", 2), 0.5)),
        "record": Record({"a": None, (1, 2): (1.0, 2.0)}),
        "totals": fed(Totals(), [*KEYS, "a"], [*WEIGHTS, -4]),
        "count": fed(BinCounts(), many),
        "bin-counts": bins,
        "total": fed(fed(Total(), pa.array(DECIMALS)), pa.array([2**62, 2**62])),
        "total-floats": fed(Total(), pa.array([1e20, 0.5, -1e20])),
        "extremes": fed(fed(Extremes(), pa.array(DECIMALS)), pa.array([-0.25])),
        "extremes-times": fed(Extremes(), pa.array(TIMES)),
        "deviation": fed(Deviation(), [1e9 + 1, 1e9 + 3, 1e9 + 5]),
        "carried-state": CarriedState(
            {"steady": stepped(core.StableTopK(2, 3, 1), {"a": 9, 7: 5})},
            {"n": fed(BinCounts(), many).to_bytes()},
        ),
    }


if __name__ == "__main__":
    for name, example in examples().items():
        path = FIXTURES / f"v{FORMAT_VERSION}" / f"{name}.bin"
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            path.write_bytes(example.to_bytes())
