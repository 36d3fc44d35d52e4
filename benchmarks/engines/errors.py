"""Checks an engine's answers against exact ones."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.engines.contenders import RANKS, Answers

ERRORS = ["Distinct, mean error", "Ranks, mean error", "Top keys right"]

_SITES_CHECKED = 20


def errors(answers: Answers, table: pa.Table, by_site: bool) -> list[str]:
    """Every group must have its exact count. Of many sites, a few have their errors taken."""
    hours = table["ts"].cast(pa.int64()).to_numpy() // 3600 * 3600
    sites = table["site"] if by_site else pa.repeat("", len(table))
    table = pa.table(
        {"hour": hours, "site": sites, "user": table["user"], "latency": table["latency"]}
    )
    counts = table.group_by(["hour", "site"]).aggregate([([], "count_all")]).to_pylist()
    exact = {(row["hour"], row["site"]): row["count_all"] for row in counts}
    if {group: answer.events for group, answer in answers.items()} != exact:
        raise AssertionError("an engine has the wrong groups, or the wrong counts")
    checked = table.filter(pc.is_in(sites, pc.unique(sites)[:_SITES_CHECKED]))
    groups = checked.group_by(["hour", "site"]).aggregate([("user", "list"), ("latency", "list")])
    distinct, ranks, top = [], [], []
    for hour, site, users, latencies in zip(*groups.columns, strict=True):
        answer, values = answers[hour.as_py(), site.as_py()], latencies.values.to_numpy()
        names, weights = pc.value_counts(users.values).flatten()
        heaviest = names.filter(weights.to_numpy() >= np.sort(weights)[-10:][0])
        distinct.append(abs(answer.distinct / len(names) - 1))
        top += pc.is_in(pa.array(answer.top), heaviest).to_pylist()
        for rank, value in zip(RANKS, answer.quantiles, strict=True):
            # ClickHouse answers in single precision.
            below, through = (values < value * (1 - 1e-6)), (values <= value * (1 + 1e-6))
            ranks.append(max(0, below.mean() - rank, rank - through.mean()))
    return [f"{np.mean(distinct):.2%}", f"{np.mean(ranks):.3%}", f"{sum(top):,} of {len(top):,}"]
