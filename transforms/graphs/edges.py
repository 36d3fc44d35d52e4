"""Holds a window's edges exactly."""

from typing import Any

from ... import core
from ...core import graphs
from ...core.graphs.interdiction.flow import MAX_LINKS


def edge_summary() -> core.FrequentItems:
    return core.FrequentItems(MAX_LINKS)


def edges_in(summary: core.FrequentItems) -> dict[Any, float]:
    """Each edge's weight, in an order that does not depend on how they came."""
    found = summary._top_bounds(MAX_LINKS + 1)
    if summary.max_error or len(found) > MAX_LINKS:
        raise graphs.TooLargeError(
            f"a window has over {MAX_LINKS:,} edges, which is the limit; use shorter windows, "
            "or groups"
        )
    return {edge: weight for edge, weight, _ in found}


def joined(links: dict[Any, float]) -> dict[Any, float]:
    """Makes one link of the two that go either way, under the name of the first."""
    both: dict[Any, float] = {}
    for link, weight in links.items():
        name = link[::-1] if isinstance(link, tuple) and link[::-1] in both else link
        both[name] = both.get(name, 0) + weight
    return both
