"""The `plan` command."""

from collections.abc import Callable, Iterator
from typing import Any

from .... import core
from ....core.deletions.named_sums import Sum
from ....transforms.io.json_text import to_json
from ..options import PlanOptions

_USUAL = ("distinct", "singletons", "harmonic_mean", "geometric_mean", "entropy", "moment:2")
_SIZES = (
    "A sketch has the practical size, from a model of its errors.",
    "At the proved size, a theorem gives the guarantee for every stream.",
)


def run(options: PlanOptions) -> str:
    length = options.length or min(10 * options.keys, 10**18)
    names = options.sum or (() if options.period else _USUAL)
    terms = {name: Sum.named(name).term(length) for name in names}
    if period := options.period:
        terms[f"period {period}"] = lambda weight: weight % period != 0
    rows = [{"sum": name, **_planned(g, options, length)} for name, g in terms.items()]
    if options.format == "json":
        return "\n".join(map(to_json, rows))
    aim = f"an error of {100 * options.epsilon:g}%, with {100 * (1 - options.delta):g}% confidence"
    if options.heavy:
        aim = f"the keys that have {100 * options.heavy:g}% of a sum"
    title = f"For {aim}, on the worst stream of {options.keys:,} keys and length {length:,}"
    return "\n".join([title, *_lines(rows, options.keys), *_SIZES])


def _planned(g: Callable[[float], float], options: PlanOptions, length: int) -> dict[str, Any]:
    if options.heavy:
        found = core.plan_heavy(g, options.heavy, options.keys, length)
    else:
        found = core.plan(g, options.epsilon, options.keys, length, options.delta)
    sketch = found.sketch
    return {
        "sketch": sketch and type(sketch).__name__,
        "parameters": sketch and sketch.parameters,
        "bytes": found.bytes,
        "reason": found.reason,
        "proved_size": found.proved_size,
    }


def _lines(rows: list[dict[str, Any]], keys: int) -> Iterator[str]:
    width = max(len(row["sum"]) for row in rows)
    for row in rows:
        what = f"exact counts, since {row['reason']}"
        if row["sketch"]:
            sizes = (f"{name}={x}" for name, x in row["parameters"].items() if name != "seed")
            proved = f"{row['proved_size']:,}" if row["proved_size"] < keys else "every key"
            what = f"{row['sketch']}({', '.join(sizes)}); proved size: {proved}"
        yield f"  {row['sum']:{width}}  {row['bytes']:>15,} bytes  {what}"
